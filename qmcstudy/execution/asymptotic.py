"""The best control coefficients as n grows, from derivatives (Hickernell, Lemieux and Owen)."""

import itertools
import math

import numpy as np
import xarray as xr

from qmcstudy.errors import InputError, RunError
from qmcstudy.execution.run import check_is_study
from qmcstudy.inputs.names import printable
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import evaluate, source
from qmcstudy.study.study import Study
from qmcstudy.worker.tiles import FAULTS, explain

MAX_DIMENSION = 4
_SAMPLINGS = ["random", "stratified", "net"]
_NODES = {1: 256, 2: 64, 3: 24, 4: 12}


def asymptotic_coefficients(study: Study) -> xr.Dataset:
    """For a smooth integrand of up to four uniform coordinates, with controls.

    With g the integrand less its controls, the variance tends to C / n under `random`, with C the
    variance of g. Under `stratified` it tends to C / n^(1 + 2/d), with C the integral of
    |grad g|^2 / 12. Under a scrambled (0, m, d)-`net` in base 2 it tends to C log(n)^(d - 1) / n^3,
    with C the integral of the square of g's mixed partial derivative, times
    (3 / log 2)^(d - 1) / (12^d (d - 1)!).

    Returns:
        `coefficient`, which minimises C, by `sampling` and `control`. `constant`, which is C by
            `sampling` and by the sampling that the coefficients are `best_for`, or "none". `gain`,
            the ratio of C with no control to C with the best.
    """
    check_is_study(study)
    if len({cell.integrand for cell in study.cells()}) > 1:
        raise InputError("asymptotic coefficients are of one integrand. Sweep nothing but points.")
    integrand = study.integrand(study.cells()[0])
    d, roles = integrand.dimension, integrand.problem.roles()
    controls = [name for name, role in roles.items() if role == "control"]
    if not controls or d > MAX_DIMENSION or integrand.gaussian:
        raise InputError(
            f"asymptotic coefficients need controls, and up to {MAX_DIMENSION} uniforms: "
            "through an inverse normal the derivatives are unbounded. Fit on replicates instead."
        )
    nodes, weights = np.polynomial.legendre.leggauss(_NODES[d])
    index = np.indices((len(nodes),) * d).reshape(d, -1)
    x, weight = (nodes[index] + 1) / 2, (weights[index] / 2).prod(axis=0)

    def values(points: Floats) -> Floats:
        return np.vstack(evaluate(start, [first, *(stages[name] for name in controls)], points))

    def derivative(axes: list[int]) -> Floats:
        steps = np.minimum(1e-16 ** (1 / (len(axes) + 2)), np.minimum(x, 1 - x))
        total = np.zeros((1 + len(controls), x.shape[1]))
        for signs in itertools.product((1, -1), repeat=len(axes)):
            moved = x.copy()
            moved[axes] += np.array(signs)[:, None] * steps[axes] / 2
            total += math.prod(signs) * values(moved)
        return np.asarray(total / steps[axes].prod(axis=0))

    try:
        fitted = integrand.pilot(study.seed) if integrand.needs_pilot else {}
        stages = integrand.stages(start := source(d), fitted)
        first = next(iter(stages.values()))
        plain = values(x)
        parts = [[plain - (plain @ weight)[:, None]], [derivative([j]) for j in range(d)]]
        parts.append([derivative(list(range(d)))])
    except FAULTS as error:
        raise RunError(printable(explain(error))) from None
    factors = 1, 1 / 12, (3 / math.log(2)) ** (d - 1) / 12**d / math.factorial(d - 1)
    grams = [
        k * sum(a * weight @ a.T for a in part) for k, part in zip(factors, parts, strict=True)
    ]
    best = np.array([np.linalg.lstsq(g[1:, 1:], g[1:, 0], rcond=1e-9)[0] for g in np.array(grams)])
    mixes = np.column_stack([np.ones(4), -np.vstack([0 * best[0], best])])
    constant = np.einsum("ka,sab,kb->sk", mixes, np.array(grams), mixes).clip(0)
    with np.errstate(all="ignore"):
        gain = constant[:, 0] / np.diag(constant[:, 1:])
    data = {
        "coefficient": (("sampling", "control"), best),
        "constant": (("sampling", "best_for"), constant),
        "gain": (("sampling",), gain),
    }
    labels = {"sampling": _SAMPLINGS, "control": controls, "best_for": ["none", *_SAMPLINGS]}
    return xr.Dataset(data, labels)
