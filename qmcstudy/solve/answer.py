"""What `integrate` returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd
import xarray as xr

from qmcstudy.analysis.wording.cell_names import text
from qmcstudy.analysis.wording.number_formats import percent, scientific, to_precision
from qmcstudy.inputs.names import printable
from qmcstudy.study.display import html_table, text_table


@dataclass(frozen=True, repr=False)
class Answer:
    """An integral to a tolerance, as `integrate` returns it. It prints as a table.

    The numbers are those of the first statistic if there is one, and else of the first quantity.

    Attributes:
        estimate: the mean of the replicates.
        ci_low: the interval's lower end. It allows for unseen jumps and tails, and for `bias`.
        ci_high: its upper end.
        converged: whether every quantity that has a tolerance is within it.
        evaluations: all the evaluations of the integrand behind the answer, whether stored or new.
            Unlike the results' variable of this name, it counts pilots, probes and other methods.
        method: the labels of the method that gave the answer.
        warning: why it has not converged, and anything else to know of it, or else "".
        results: the replicates behind the answer, as a study's dataset.
        bias: under `refine`, a bound on what the finest level still lacks; else 0.
        quantities: the estimate and the interval's two ends, for each quantity.
        level: the interval's confidence level.
        blind_spot: the probability of a region that all N sampled points may have missed, 3/N.
        exact: the true value if the problem states one, and else NaN.

    Examples:
        >>> import qmcstudy as qs
        >>> answer = qs.integrate(lambda x: x.sum(axis=1), dimension=2, atol=1e-3)
        >>> answer.converged, answer.ci_high - answer.ci_low <= 2e-3, round(float(answer), 2)
        (True, True, 1.0)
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
    blind_spot: float = math.nan
    exact: float = field(default=math.nan, compare=False)  # NaN would differ from itself.

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"results": self.results}

    def __float__(self) -> float:
        return self.estimate

    def to_frame(self) -> pd.DataFrame:
        """A row for each quantity, with its `estimate`, `ci_low` and `ci_high`."""
        names = pd.Index(list(self.quantities), name="quantity")
        return pd.DataFrame(
            list(self.quantities.values()), names, ["estimate", "ci_low", "ci_high"]
        )

    def _rows(self) -> list[tuple[str, str]]:
        rows = [
            (text(name), f"{to_precision(mean, high - mean)} ± {scientific(high - mean)}")
            for name, (mean, _, high) in self.quantities.items()
        ]
        if not math.isnan(self.exact):
            rows.insert(1, ("exact", to_precision(self.exact, self.ci_high - self.estimate)))
        interval = percent(self.level)
        if self.bias:
            interval += f", of which {scientific(self.bias)} is for bias"
        rows.append(("interval", interval))
        if self.blind_spot > 0:
            rows.append(("blind spot", f"a region of probability {scientific(self.blind_spot)}"))
        rows.append(("method", self._method_in_words()))
        rows.append(("evaluations", f"{self.evaluations:,}"))
        if self.warning:
            rows.append(("warning", printable(self.warning)))
        return rows

    def _method_in_words(self) -> str:
        labels = dict(self.method)
        controls = labels.pop("controls", None)
        words = [text(label) for label in labels.values() if label != "none"]
        if controls is not None:
            words.append(f"with the controls {text(controls)}")
        return " ".join(words)

    @property
    def _title(self) -> str:
        return "Converged" if self.converged else "Not converged"

    def __repr__(self) -> str:
        return text_table(self._title, self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._title, self._rows())


class _ResultsOnFirstUse:
    """Lets `results` be given as a function, since they cost as much as a small answer."""

    def __set__(self, answer: Answer, results: xr.Dataset | Callable[[], xr.Dataset]) -> None:
        vars(answer)["results"] = results

    def __get__(self, answer: Answer | None, owner: type) -> object:
        if answer is None:
            return self
        stored = vars(answer)
        if not isinstance(stored["results"], xr.Dataset):
            stored["results"] = stored["results"]()
        return stored["results"]


# It is set afterwards, so that `results` stays an ordinary field, with no default.
Answer.results = _ResultsOnFirstUse()  # type: ignore[assignment]
