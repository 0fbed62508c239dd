"""Words the warning that a study ends far from its limit."""

from qmcstudy.analysis.convergence.whole_error import WholeError
from qmcstudy.analysis.wording import cell_names
from qmcstudy.analysis.wording.number_formats import factor, scientific, to_precision

FAR_FROM_LIMIT = "far from the limit"


def limit_warning(errors: list[WholeError]) -> str:
    """One warning for all the integrals whose bias is beyond their sampling error, or ""."""
    far = [error for error in errors if error.is_far_from_limit]
    if not far:
        return ""
    first = far[0]
    finest, axis = first.finest, first.axis or "dimension"
    varying = cell_names.varying_axes([error.labels for error in errors])
    named = [a for a in first.labels if a == axis or a in cell_names.setting_axes(varying)]
    place = cell_names.describe(first.labels, named)

    distance = scientific(abs(first.bias))
    if finest.stderr > 0:
        distance += f", or {factor(abs(first.bias) / finest.stderr)} standard errors,"
    if first.is_extrapolated:
        roughly = to_precision(first.limit, abs(first.bias))
        limit = f"the limit that its levels point to, about {roughly}"
    else:
        limit = f"its continuous-time limit, {to_precision(first.limit, finest.stderr)}"
    subject = f"The estimate for {place}" if place else "The estimate"
    estimate = to_precision(finest.estimate, finest.stderr)
    sentences = [f"{subject} is {estimate}, which lies {distance} from {limit}."]
    if len(far) > 1:
        sentences.append(f"Of {len(errors):,} values, {len(far):,} are far from their limits.")
    sentences.append(
        "The intervals cover sampling error alone. If the limit is what you want, add finer "
        f"levels of `{cell_names.text(axis)}`."
    )
    return " ".join(sentences)
