"""How often the intervals of quantiles and shortfalls cover the truth.

    python studies/calibration/quantiles.py [repeats]

Each law is a monotone function of one standard normal X, which is spread over every coordinate, so
its quantiles and shortfalls follow from X's. One study gives many independent groups of replicates.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import qmcstudy as qs

REPLICATES = 16
LEVELS = (0.05, 0.5, 0.9, 0.99, 0.9999)
LAWS = {
    "lognormal": lambda x: 100 * np.exp(x / 4),
    "atom at zero": lambda x: np.maximum(100 * np.exp(x / 4) - 99.68715365, 0),
    "discrete": lambda x: np.ceil(4 * np.exp(x / 2)),
    "cents": lambda x: np.ceil(1e4 * np.exp(x / 4) + 0.3) / 100,
    "bounded": lambda x: ndtr(x) ** 2,
    "wide lognormal": lambda x: np.exp(0.8 * x),
}
#: The law, the dimension and the variance reduction.
CASES = [
    ("lognormal", 1, "none"),
    ("lognormal", 3, "none"),
    ("lognormal", 16, "none"),
    ("atom at zero", 3, "none"),
    ("discrete", 1, "none"),
    ("discrete", 16, "none"),
    ("cents", 1, "none"),
    ("bounded", 3, "none"),
    ("wide lognormal", 1, "none"),
    ("cents", 3, "antithetic"),
    ("lognormal", 16, "importance"),
]


def output(z, law):
    return LAWS[law](z.sum(axis=1) / np.sqrt(z.shape[1]))


def truth(kind, law, level):
    start = ndtri(level)
    if kind == "quantile":
        return float(LAWS[law](start))
    edges = np.linspace(start, 9, 2_000_001)
    masses = -np.diff(ndtr(-edges))
    return float(LAWS[law]((edges[1:] + edges[:-1]) / 2) @ masses / masses.sum())


def coverage(law, dimension, repeats, reduction="none", sizes=(2**6, 2**10, 2**14), seed=0):
    """A row for each statistic and n."""
    statistics = {
        f"{kind} {level}": {"kind": kind, "level": level}
        for kind in ("quantile", "shortfall")
        for level in LEVELS
    }
    grid = {"dimension": dimension, "n": list(sizes), "variance_reduction": reduction}
    problem = {"function": output, "input": "normal", "law": law}
    study = qs.Study(problem, grid, REPLICATES * repeats, seed, statistics=statistics)
    results = qs.run(study, progress=False).sel(quantity=list(statistics)).squeeze()
    print(f"{law}, dimension {dimension}, reduction {reduction}", file=sys.stderr)
    truths = np.array([truth(each["kind"], law, each["level"]) for each in statistics.values()])
    covered = infinite = 0
    for group in np.arange(REPLICATES * repeats).reshape(repeats, REPLICATES):
        summary = qs.summarise(results.isel(replicate=group))
        low, high = summary["ci_low"], summary["ci_high"]
        covered += (low <= truths[:, None] * (1 + 1e-9)) & (truths[:, None] * (1 - 1e-9) <= high)
        infinite += np.isinf(high - low)
    table = pd.DataFrame({"covered": covered.to_series(), "infinite": infinite.to_series()})
    table = (table / repeats).reset_index()
    table[["kind", "level"]] = table.pop("quantity").str.split(expand=True)
    return table.assign(law=law, dimension=dimension, reduction=reduction)


def main(repeats):
    warnings.simplefilter("ignore", qs.StudyWarning)
    table = pd.concat(
        coverage(law, dimension, repeats, reduction, seed=seed)
        for seed, (law, dimension, reduction) in enumerate(CASES, 1000)
    )
    finite = table[table["infinite"] < 0.5]
    print(finite.groupby(["kind", "reduction"])["covered"].agg(["count", "mean", "min"]).round(3))
    print(table.nsmallest(15, "covered").to_string(index=False))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
