"""Seconds for one estimate with a given RMSE, as a share of the value, on one core.

Each side tries all its settings. Its RMSE against n is fitted by a power law, and its time by a
line. A time whose n is beyond those that were run is marked with a star, and so is a ratio that
rests on one. Every side is timed on a contract that it has set up before.
"""

import warnings
from functools import partial

import jax
import numpy as np
import qmcpy
from scipy.special import ndtri
from scipy.stats import qmc

import qmcstudy as qs
from benchmarks import peers
from benchmarks.baseline import VOLATILITY
from benchmarks.contracts import BARRIER, CONTRACTS, CORRELATIONS, DATES
from benchmarks.harness import timed

jax.config.update("jax_enable_x64", True)
RMSES = (1e-3, 1e-4, 1e-5, 1e-6)
SIZES = 2 ** np.arange(7, 17)
REPLICATES = 16
PEERS = ("NumPy and SciPy", "JAX", "QMCPy", "QuantLib")
HEADER = ("Option", "RMSE", "qmcstudy, s", "By", *PEERS, "Best peer / qmcstudy")


def prefix_means(values):
    """As a setting gives them: estimates at each of SIZES up to n, for one seed."""
    return np.array([values[:n].mean() for n in SIZES[len(values) >= SIZES]])


def ours(contract, method, n, seed, replicates):
    grid = {"dimension": contract.dimension, "n": SIZES[n >= SIZES], **method}
    study = qs.Study(contract.problem, grid, replicates, seed)
    results = qs.run(study, scheduler="synchronous", progress=False)
    return results.sel(quantity=contract.quantity).squeeze().transpose(..., "n")


def scripted(contract, values, chunk, n, seed):
    engine, chunk = qmc.Sobol(contract.dimension, rng=seed), min(chunk, n)
    return prefix_means(np.concatenate([values(engine.random(chunk)) for _ in range(n // chunk)]))


def with_numpy(contract, matrix, payoff):
    drift = contract.drift

    def values(x):
        x += 2.0**-31  # half a step of SciPy's grid keeps the points off zero
        logs = matrix @ ndtri(x, out=x).T
        logs += drift
        return payoff(np, logs)

    return partial(scripted, contract, values, 2**10 if contract.dimension == DATES else 2**13)


def with_jax(contract, matrix, payoff):
    def values(x):
        return payoff(jax.numpy, matrix @ jax.scipy.special.ndtri(x + 2.0**-31).T + contract.drift)

    return partial(scripted, contract, jax.jit(values), 2**12)


def with_qmcpy(contract, payoff, n, seed):
    net = qmcpy.DigitalNetB2(contract.dimension, seed=seed, order="GRAY")
    logs = qmcpy.Gaussian(net, contract.drift[:, 0], VOLATILITY**2 * contract.covariance, "PCA")
    chunks = (logs(n_min=at, n_max=min(at + 2**12, n)) for at in range(0, n, 2**12))
    return prefix_means(np.concatenate([payoff(np, chunk.T) for chunk in chunks]))


def curve(estimates, one, truth):
    """The time for each of RMSES, and whether it is extrapolated. `one(n)` is what is timed."""
    sizes = SIZES[: estimates.shape[1]]
    errors = np.sqrt(np.mean((estimates - truth) ** 2, axis=0)) / truth
    slope, intercept = np.polyfit(np.log(sizes), np.log(errors), 1)
    needed = np.maximum((RMSES / np.exp(intercept)) ** (1 / min(slope, -0.5)), sizes[0])
    ends = [min(timed(partial(one, int(n)))[0] for _ in range(3)) for n in sizes[[0, -1]]]
    each = (ends[1] - ends[0]) / (sizes[-1] - sizes[0])
    return [(ends[0] + (n - sizes[0]) * each, n > sizes[-1]) for n in needed]


def measured(setting, truth):
    estimates = np.array([setting(SIZES[-1], seed) for seed in range(REPLICATES)])
    last = estimates[:, -1]
    assert abs(last.mean() - truth) < 5 * last.std() / REPLICATES**0.5 + 1e-7 * truth
    return curve(estimates, partial(setting, seed=0), truth)


def quantlib(name, truth):
    """Its points are not randomised, and a seed changes only their later coordinates."""
    settings = {
        "call": [
            lambda n, seed, c=control: peers.quantlib_asian(DATES, n, seed, c)[0]
            for control in (False, True)
        ],
        "basket": [partial(peers.quantlib_basket, CORRELATIONS)],
        "barrier": [partial(peers.quantlib_barrier, DATES, BARRIER)],
    }
    for setting in settings.get(name, ()):
        estimates = np.array([[setting(int(n), seed) for n in SIZES[:-1]] for seed in (1, 2)])
        assert abs(estimates[0, -1] / truth - 1) < 0.01
        yield curve(estimates, partial(setting, seed=1), truth)


def our_curves(contract):
    """Where there is no exact value, the truth is from the best of them, with many more points."""
    methods = [
        {"construction": construction, "variance_reduction": reduction}
        for construction in ("pca", "bridge")[: 1 + (contract.dimension == DATES)]
        for reduction in ("none", "preintegration")
    ]
    if contract.problem["kind"] != "barrier":
        methods.append({"construction": "pca", "variance_reduction": "preintegration+expansion"})
    results = [ours(contract, method, SIZES[-1], 0, REPLICATES) for method in methods]
    found = [each["estimate"].values for each in results]
    truth = results[0]["exact"].item()
    if np.isnan(truth):
        best = methods[np.argmin([each[:, -1].std() for each in found])]
        truth = ours(contract, best, SIZES[-1], 1, 16 * REPLICATES)["estimate"].values[:, -1].mean()
    curves = {}
    for method, estimates in zip(methods, found, strict=True):
        # A study has two replicates at least, so half the points in each make one estimate of n.
        def one(n, method=method):
            grid = {"dimension": contract.dimension, "n": n // 2, **method}
            qs.run(qs.Study(contract.problem, grid, 2), scheduler="synchronous", progress=False)

        label = ", ".join(value for value in method.values() if value != "none")
        curves[label] = curve(estimates, one, truth)
    return truth, curves


def shown(entry):
    return "" if entry is None else f"{float(f'{entry[0]:.2g}'):,g}" + "\\*" * bool(entry[1])


def averages():
    return rows(("call", "basket"))


def rows(names=CONTRACTS):
    warnings.simplefilter("ignore")
    for name in names:
        contract = CONTRACTS[name]
        truth, curves = our_curves(contract)
        pairs = [(m, payoff) for _, m in contract.matrices() for payoff in contract.payoffs]
        theirs = [
            [measured(with_numpy(contract, *pair), truth) for pair in pairs],
            [measured(with_jax(contract, *pair), truth) for pair in pairs],
            [measured(partial(with_qmcpy, contract, p), truth) for p in contract.payoffs],
            list(quantlib(name, truth)),
        ]
        for at, rmse in enumerate(RMSES):
            own, by = min((each[at], label) for label, each in curves.items())
            best = [min((each[at] for each in peer), default=None) for peer in theirs]
            seconds, is_extrapolated = min(each for each in best if each)
            ratio = f"{seconds / own[0]:,.1f}" + "\\*" * bool(is_extrapolated or own[1])
            yield name, f"{rmse:.0e}", shown(own), by, *map(shown, best), ratio
