"""The best control coefficients as n grows, from derivatives (Hickernell, Lemieux and Owen)."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from qmcstudy.errors import InputError
from qmcstudy.execution.run import check_is_study
from qmcstudy.measure.running import measure_all
from qmcstudy.measurements import Arrays, Evaluator, Floats, Order
from qmcstudy.study.study import Study

#: Beyond this a product rule has too few nodes along each axis.
MAX_DIMENSION = 4
_SAMPLINGS = ["random", "stratified", "net"]
#: Gauss-Legendre nodes along each axis, by dimension: at most about 20,000 points in all.
_NODES = {1: 256, 2: 64, 3: 24, 4: 12}
#: The rounding of a value. A central difference of order k is best at a step of its (k + 2)th root.
_ROUNDING = 1e-16
#: Controls that are collinear to within this share are treated as one.
_COLLINEAR = 1e-9


@dataclass(frozen=True)
class VarianceForms:
    """Finds, for each sampling, the matrix G for which the constant C of sum a_k f_k is a' G a.

    The functions f_k are the first quantity and then the controls.
    """

    controls: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"asymptotic variances with the controls {self.controls}"

    def measure(self, integrand: Evaluator) -> Arrays:
        d, names = integrand.dimension, (integrand.quantities[0], *self.controls)
        nodes, node_weights = np.polynomial.legendre.leggauss(_NODES[d])
        index = np.indices((len(nodes),) * d).reshape(d, -1)
        x, weights = (nodes[index] + 1) / 2, (node_weights[index] / 2).prod(axis=0)

        def products(rows: Floats) -> Floats:
            return np.asarray(rows * weights @ rows.T)

        def derivative(axes: list[int]) -> Floats:
            steps = np.minimum(_ROUNDING ** (1 / (len(axes) + 2)), np.minimum(x, 1 - x))
            total = np.zeros((len(names), x.shape[1]))
            for signs in itertools.product((1, -1), repeat=len(axes)):
                moved = x.copy()
                moved[axes] += np.array(signs)[:, None] * steps[axes] / 2
                total += math.prod(signs) * integrand.values(moved, names)
            return np.asarray(total / steps[axes].prod(axis=0))

        values = integrand.values(x, names)
        gradient_products = np.sum([products(derivative([j])) for j in range(d)], axis=0)
        net_factor = (3 / math.log(2)) ** (d - 1) / 12**d / math.factorial(d - 1)
        return {
            "random": products(values - (values @ weights)[:, None]),
            "stratified": 1 / 12 * gradient_products,
            "net": net_factor * products(derivative(list(range(d)))),
        }


def asymptotic_coefficients(
    study: Study, *, scheduler: Any = None, workers: int | None = None, progress: bool | None = None
) -> xr.Dataset:
    """For a smooth integrand of up to four uniform coordinates, with controls.

    With g the integrand less its controls, the variance tends to C / n under `random`, with C the
    variance of g. Under `stratified` it tends to C / n^(1 + 2/d), with C the integral of
    |grad g|^2 / 12. Under a scrambled (0, m, d)-`net` in base 2 it tends to C log(n)^(d - 1) / n^3,
    with C the integral of the square of g's mixed partial derivative, times
    (3 / log 2)^(d - 1) / (12^d (d - 1)!).

    See Hickernell, Lemieux and Owen (2005).

    Args:
        study: of one integrand. Its points and sizes play no part.
        scheduler: as for `run`.
        workers: as for `run`.
        progress: as for `run`.

    Returns:
        `coefficient`, which minimises C, by `sampling` and `control`. `constant`, which is C by
            `sampling` and by the sampling that the coefficients are `best_for`, or "none". `gain`,
            the ratio of C with no control to C with the best.

    Examples:
        >>> study = Study({"kind": "sine"}, {"n": 1})
        >>> round(asymptotic_coefficients(study).coefficient.sel(sampling="random").item(), 3)
        2.675
    """
    check_is_study(study)
    if len({cell.integrand for cell in study.cells()}) > 1:
        raise InputError("asymptotic coefficients are of one integrand. Sweep nothing but points.")
    integrand = study.integrand(study.cells()[0])
    d, roles = integrand.dimension, integrand.problem.roles()
    controls = [name for name, role in roles.items() if role == "control"]
    if not controls or d > MAX_DIMENSION or integrand.is_gaussian:
        raise InputError(
            f"asymptotic coefficients need controls, and up to {MAX_DIMENSION} uniforms: "
            "through an inverse normal the derivatives are unbounded. Fit on replicates instead."
        )
    order = Order(study.cells()[0], VarianceForms(tuple(controls)))
    (found,) = measure_all(study, [order], scheduler, workers, progress)
    forms = np.array([found[sampling] for sampling in _SAMPLINGS])
    best = np.array([np.linalg.lstsq(g[1:, 1:], g[1:, 0], rcond=_COLLINEAR)[0] for g in forms])
    # Each row is the vector a: first with no control, then with each sampling's best coefficients.
    coefficients = np.vstack([np.zeros(len(controls)), best])
    mixes = np.column_stack([np.ones(len(coefficients)), -coefficients])
    constant = np.einsum("ka,sab,kb->sk", mixes, forms, mixes).clip(0)
    with np.errstate(all="ignore"):
        gain = constant[:, 0] / np.diag(constant[:, 1:])
    data = {
        "coefficient": (("sampling", "control"), best),
        "constant": (("sampling", "best_for"), constant),
        "gain": (("sampling",), gain),
    }
    labels = {"sampling": _SAMPLINGS, "control": controls, "best_for": ["none", *_SAMPLINGS]}
    return xr.Dataset(data, labels)
