"""Seconds for `qs.integrate` and its peers to report that a tolerance is met, on one core."""

import time
import warnings
from functools import partial

import numpy as np
import qmcpy
from scipy import integrate
from scipy.special import ndtri
from scipy.stats import qmc

import qmcstudy as qs
from benchmarks.contracts import CONTRACTS
from benchmarks.harness import timed

HEADER = (
    "Integrand",
    "atol",
    "qmcstudy, s",
    "QMCPy",
    "`qmc_quad`",
    "`cubature`",
    "QMCPy / qmcstudy",
)
#: A peer is stopped after this many seconds.
PATIENCE = 8
_A = 2 / np.arange(1, 9)


class TooSlow(Exception):
    pass


def keister(x):
    z = ndtri(x)
    return np.pi ** (x.shape[1] / 2) * np.cos(np.sqrt(np.einsum("ij,ij->i", z, z) / 2))


#: The function, its dimension and the tolerance.
FUNCTIONS = {
    "Keister, d = 6": (keister, 6, 5e-5),
    "Genz oscillatory, d = 8": (lambda x: np.cos(1 + x @ _A), 8, 1e-7),
    "Genz Gaussian, d = 8": (lambda x: np.exp(-(((x - 0.4) ** 2) @ _A**2)), 8, 5e-9),
    "Genz continuous, d = 8": (lambda x: np.exp(-(np.abs(x - 0.4) @ _A)), 8, 1e-8),
    "Genz discontinuous, d = 8": (
        lambda x: np.exp(x @ _A / 4) * ((x[:, 0] < 0.4) & (x[:, 1] < 0.7)),
        8,
        2e-6,
    ),
}
#: The second tolerances of the call and the basket are a millionth of their values.
OPTIONS = (
    ("call", 5e-5),
    ("call", 8e-6),
    ("digital", 3e-5),
    ("delta", 3e-5),
    ("basket", 3e-5),
    ("basket", 1e-5),
    ("barrier", 2e-3),
)


def with_qmcpy(rule, points, f, dimension, atol):
    integrand = qmcpy.CustomFun(qmcpy.Uniform(points(dimension, seed=0)), f)
    estimate, data = rule(integrand, abs_tol=atol).integrate()
    if np.max(data.comb_bound_high - data.comb_bound_low) > 2 * atol:
        raise TooSlow
    return float(estimate)


RULES = (
    (qmcpy.CubQMCNetG, qmcpy.DigitalNetB2),
    (qmcpy.CubQMCLatticeG, qmcpy.Lattice),
    (partial(qmcpy.CubQMCRepStudentT, alpha=0.05), partial(qmcpy.DigitalNetB2, replications=16)),
)


def with_qmc_quad(f, dimension, atol):
    """It has no stopping rule, so n is quadrupled until its t interval is narrow enough."""
    ends = np.zeros(dimension), np.ones(dimension)
    for n in 4 ** np.arange(5, 11):
        engine = qmc.Sobol(dimension, bits=52, rng=0)
        found = integrate.qmc_quad(
            lambda x: f(x.T.reshape(-1, dimension)), *ends, n_points=n, qrng=engine
        )
        if 2.36 * found.standard_error <= atol:
            return found.integral
    raise TooSlow


def with_cubature(f, dimension, atol):
    if dimension > 10:
        raise TooSlow
    ends = np.zeros(dimension), np.ones(dimension)
    found = integrate.cubature(f, *ends, rule="genz-malik", atol=atol, rtol=0, max_subdivisions=99)
    if found.status != "converged":
        raise TooSlow
    return found.estimate


def seconds(peer, f, dimension, atol, truth):
    """Infinite if it runs out of time or points, or if its answer is wrong."""
    deadline = time.perf_counter() + PATIENCE

    def watched(x):
        if time.perf_counter() > deadline or x.size > 2**27:
            raise TooSlow
        return f(np.clip(x, 1e-16, 1 - 1e-16).reshape(-1, dimension)).reshape(x.shape[:-1])

    try:
        spent, estimate = timed(lambda: peer(watched, dimension, atol))
    except (TooSlow, qmcpy.util.ParameterError):  # the second when its points run out
        return np.inf
    except ValueError as error:  # qmc_quad's own wrapping
        if isinstance(error.__cause__, TooSlow):
            return np.inf
        raise
    return spent if abs(estimate - truth) < 4 * atol else np.inf


def row(name, problem, f, dimension, atol, quantity="value"):
    solve = partial(qs.integrate, problem, dimension, atol=atol, workers=1, progress=False)
    if quantity != "value":  # we find the value too, and hold it to the same share of its size
        solve = partial(solve, rtol=atol / solve(atol=1e-3).quantities[quantity][0])
    own, answer = min((timed(solve) for _ in range(2)), key=lambda each: each[0])
    assert answer.converged, answer.warning
    truth = answer.quantities[quantity][0]
    time_of = partial(seconds, f=f, dimension=dimension, atol=atol, truth=truth)
    best = min(time_of(partial(with_qmcpy, *rule)) for rule in RULES)
    times = [own, best, time_of(with_qmc_quad), time_of(with_cubature)]
    shown = [f"{each:.2g}" if np.isfinite(each) else "not met" for each in times]
    return name, f"{atol:.0e}", *shown, f"{best / own:,.1f}" if np.isfinite(best) else ""


def rows():
    warnings.simplefilter("ignore")
    for name, (f, dimension, atol) in FUNCTIONS.items():
        yield row(name, f, f, dimension, atol)
    for name, atol in OPTIONS:
        contract = CONTRACTS[name]
        matrix, drift = next(contract.matrices())[1], contract.drift

        def f(x, payoff=contract.payoffs[-1], matrix=matrix, drift=drift):
            return payoff(np, matrix @ ndtri(x).T + drift)

        controls = {"controls": ["geometric", "forward"]} if len(contract.payoffs) > 1 else {}
        yield row(name, contract.problem | controls, f, contract.dimension, atol, contract.quantity)
