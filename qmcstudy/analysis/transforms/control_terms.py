"""Controls as people write them: a quantity's name, or a linear combination of several."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qmcstudy.analysis.arrays.argument_checks import finite_number
from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose, find, quote

WrittenControl = str | Mapping[str, float]
Coefficients = Mapping[str, float | None] | Sequence[float | None] | float | None

# Names hold hyphens, so the signs between terms need spaces round them.
_SIGN = re.compile(r"\s([+-])\s")
# This matches a number times a name, as in "2.5*geometric".
_TERM = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*\*(.+)", re.DOTALL)


@dataclass(frozen=True)
class ChosenControl:
    """A linear combination of quantities that serves as one control."""

    weights: dict[str, float]  # by quantity
    coefficient: float | None  # None if it is to be fitted

    @property
    def label(self) -> str:
        """Like "geometric - 2*geometric-forward"."""
        terms = []
        for name, weight in self.weights.items():
            multiple = "" if abs(weight) == 1 else f"{abs(weight):.12g}*"
            terms.append(f"{'-' if weight < 0 else '+'} {multiple}{name}")
        return " ".join(terms).removeprefix("+ ")


def read_controls(
    controls: WrittenControl | Sequence[WrittenControl],
    coefficients: Coefficients,
    known: Sequence[str],
) -> list[ChosenControl]:
    """Check `controls` against the `known` quantities, and pair them with their coefficients."""
    listed = [controls] if isinstance(controls, str | Mapping) else controls
    if not isinstance(listed, Sequence | np.ndarray) or len(listed) == 0:
        raise InputError(f"controls must be a list of names, from: {', '.join(known)}.")
    weights = [_weights(control, known) for control in listed]
    for i, one in enumerate(weights):
        if one in weights[:i]:
            raise InputError(
                f"the control {quote(ChosenControl(one, None).label)} is listed twice, and so is "
                "collinear with itself. List it once."
            )
    return [
        ChosenControl(one, None if given is None else finite_number(given, "a coefficient"))
        for one, given in zip(
            weights, _given_coefficients(coefficients, weights, known), strict=True
        )
    ]


def _given_coefficients(
    coefficients: Coefficients, weights: list[dict[str, float]], known: Sequence[str]
) -> list[float | None]:
    given: list[float | None] = [None] * len(weights)
    if isinstance(coefficients, Mapping):
        for written, value in coefficients.items():
            control = _weights(written, known)
            if control not in weights:
                raise InputError(
                    f"a coefficient is given for {quote(written)}, which is not in the list of "
                    "controls. Add it there."
                )
            given[weights.index(control)] = value
    elif coefficients is not None:
        given = np.ravel(np.array(coefficients, dtype=object)).tolist()
        if len(given) != len(weights):
            raise InputError(
                f"there are {len(weights)} control(s) but {len(given)} coefficient(s). Give one "
                "for each control, with None for any that is to be fitted."
            )
    return given


def _weights(control: object, known: Sequence[str]) -> dict[str, float]:
    """The weight of each quantity in a control, however that is written."""
    if isinstance(control, Mapping):
        terms = [(name, finite_number(w, "a control's weight")) for name, w in control.items()]
    elif isinstance(control, str):
        terms = [(control, 1.0)] if find(control, known) else _terms(control)
    else:
        raise InputError(
            f"a control is a name, or a combination like 'a - 2*b', not {quote(control)}."
        )
    weights: dict[str, float] = {}
    for written, weight in terms:
        name = written if written in known else choose(written, known, "control")
        weights[name] = weights.get(name, 0.0) + weight
    if not any(weights.values()):
        raise InputError(f"the control {quote(control)} is zero. Give it a term that stays.")
    return {name: weight for name, weight in weights.items() if weight}


def _terms(expression: str) -> list[tuple[str, float]]:
    """The name and the weight of each term in an expression like "a - 2*b"."""
    signed = expression.strip()
    if not signed.startswith(("- ", "+ ")):
        signed = f"+ {signed}"
    signs_and_terms = _SIGN.split(f" {signed}")[1:]
    terms = []
    for sign, term in zip(signs_and_terms[::2], signs_and_terms[1::2], strict=True):
        name, weight = term, 1.0
        if multiple := _TERM.fullmatch(term):
            name, weight = multiple[2], finite_number(float(multiple[1]), "a control's weight")
        terms.append((name.strip(), -weight if sign == "-" else weight))
    return terms
