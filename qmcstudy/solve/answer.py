"""What `integrate` returns."""

from dataclasses import dataclass, field

import xarray as xr

from qmcstudy.analysis.wording.cell_names import text
from qmcstudy.analysis.wording.number_formats import percent, scientific, to_precision
from qmcstudy.inputs.names import printable
from qmcstudy.study.display import html_table, text_table


@dataclass(frozen=True, repr=False)
class Answer:
    """An integral to a tolerance. The numbers are those of the first quantity.

    Attributes:
        estimate: the mean of the replicates.
        ci_low: the interval's lower end. It allows for the stopping rule, and for `bias`.
        ci_high: its upper end.
        converged: whether every quantity but the controls is within the tolerance.
        evaluations: of the integrand, with pilots, checks and discarded methods.
        method: the labels of the method that gave the answer.
        warning: why it has not converged, or any other doubt; "" if there is none.
        results: the replicates behind the answer, as a study's dataset.
        bias: under `refine`, a bound on what the finest level still lacks; else 0.
        quantities: the estimate and the interval's two ends, for each quantity.
        level: the interval's confidence level.
    """

    estimate: float
    ci_low: float
    ci_high: float
    converged: bool
    evaluations: int
    method: dict[str, str]
    warning: str
    results: xr.Dataset = field(compare=False)
    bias: float
    quantities: dict[str, tuple[float, float, float]]
    level: float

    def __float__(self) -> float:
        return self.estimate

    def _rows(self) -> list[tuple[str, str]]:
        rows = [
            (
                text(name),
                f"{to_precision(mean, high - mean)} ± {scientific(high - mean)}",
            )
            for name, (mean, _, high) in self.quantities.items()
        ]
        words = [text(x) for axis, x in self.method.items() if x != "none" and axis != "controls"]
        if "controls" in self.method:
            words.append(f"with the controls {text(self.method['controls'])}")
        interval = percent(self.level)
        if self.bias:
            interval += f", of which {scientific(self.bias)} is for bias"
        rows += [("interval", interval), ("method", " ".join(words))]
        rows += [("evaluations", f"{self.evaluations:,}")]
        return rows + [("warning", printable(self.warning))] * bool(self.warning)

    @property
    def _title(self) -> str:
        return "Converged" if self.converged else "Not converged"

    def __repr__(self) -> str:
        return text_table(self._title, self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._title, self._rows())
