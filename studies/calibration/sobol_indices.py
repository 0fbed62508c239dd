"""The error of `sobol_indices` beside SciPy's, and how often its 95% intervals cover.

Run it with `python studies/calibration/sobol_indices.py [SEEDS]`. It prints the table of
docs/sensitivity.md.
"""

import sys

import numpy as np
from scipy import stats

import qmcstudy as qs

G_COEFFICIENTS = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
BOREHOLE_LOW = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
BOREHOLE_HIGH = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])


def ishigami(u):
    a, b, c = np.pi * (2 * u.T - 1)
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def g_function(u):
    return np.prod((np.abs(4 * u - 2) + G_COEFFICIENTS) / (1 + G_COEFFICIENTS), axis=1)


def borehole(u):
    x = BOREHOLE_LOW + (BOREHOLE_HIGH - BOREHOLE_LOW) * u
    radius, reach, upper, upper_head, lower, lower_head, length, conductivity = x.T
    log_ratio = np.log(reach / radius)
    resistance = 1 + 2 * length * upper / (log_ratio * radius**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (upper_head - lower_head) / (log_ratio * resistance)


def by_scipy(function, dimension, n, seed):
    uniforms = [stats.uniform()] * dimension
    found = stats.sobol_indices(func=lambda u: function(u.T), n=n, dists=uniforms, rng=seed)
    return np.array([found.first_order, found.total_order])


def true_indices():
    """By function, the first-order indices and the totals. The borehole has no closed form."""
    a, b, ac = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    alone = 1 / 3 / (1 + G_COEFFICIENTS) ** 2
    second_moment = np.prod(1 + alone)
    return {
        ishigami: np.array([[a, b, 0], [a + ac, b, ac]]) / (a + b + ac),
        g_function: np.array([alone, alone * second_moment / (1 + alone)]) / (second_moment - 1),
        borehole: by_scipy(borehole, 8, 2**18, seed=0),
    }


def table_row(function, truth, n, seeds):
    dimension = truth.shape[1]
    # The borehole's reference has an error of its own, which may take an index just below 0.
    truth = np.array([truth[0].clip(0, truth[1]), truth[1]])
    ours, scipys, covered = [], [], []
    for seed in range(seeds):
        found = qs.sobol_indices(function, n, dimension=dimension, seed=seed, progress=False)
        estimate, low, high = (
            np.vstack([found[f"first_order{end}"], found[f"total{end}"]])
            for end in ("", "_low", "_high")
        )
        ours.append(estimate - truth)
        scipys.append(by_scipy(function, dimension, n, seed) - truth)
        covered.append((low <= truth) & (truth <= high))
    errors = [f"{np.sqrt(np.mean(np.square(each))):.4f}" for each in (ours, scipys)]
    coverages = [f"{np.mean(covered):.1%}", f"{np.mean(covered, axis=0).min():.0%}"]
    return "| " + " | ".join([function.__name__, f"{n:,}", *errors, *coverages]) + " |"


if __name__ == "__main__":
    print("| Function | n | RMSE | SciPy's RMSE | Coverage | Of the worst index |")
    print("|---|---|---|---|---|---|")
    for function, truth in true_indices().items():
        for n in (256, 1024):
            print(table_row(function, truth, n, int(sys.argv[1]) if sys.argv[1:] else 100))
