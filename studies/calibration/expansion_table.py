"""Print the gain and the coverage of `preintegration+expansion`, on cases it was not tuned on.

Each case has 1,024 replicates of 64 points. Its coverage is the share of 95% intervals that hold
the truth, among 4,000 draws of 32 of those replicates, and so has a standard error near 0.5%.
The truth is `exact` where there is one, and otherwise comes from four times as many other points
in long replicates.
"""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import qmcstudy as qs

ALONE, EXPANDED = "preintegration", "preintegration+expansion"
POINTS, POOL, REPLICATES, DRAWS = 64, 1024, 32, 4000
#: An error below this share of the value is rounding, which no interval is meant to cover.
ROUNDING = 1e-12

#: A volatility and a maturity.
MARKETS = ((0.2, 0.75), (0.4, 1.5), (0.55, 2), (0.7, 3.5), (1, 5))
STRIKES = (50, 85, 120, 200)
PAYOFFS = (
    {"option": "call"},
    {"option": "put"},
    {"kind": "digital", "average": "arithmetic"},
)
#: The dates, the assets and their correlation.
SHAPES = {
    "Asian, 4 to 48 dates": [(4, 1, 0), (18, 1, 0), (48, 1, 0)],
    "Asian, 250 or 1,024 dates": [(250, 1, 0), (1024, 1, 0)],
    "Basket, 2 to 6 assets": [(1, 2, -0.35), (1, 2, 0.55), (1, 4, 0.2), (1, 6, 0.4)],
    "Basket, 12 to 50 assets": [(1, 12, 0.15), (1, 25, 0.6), (1, 50, 0.25), (1, 50, 0.85)],
    "Asian basket, 3 or 9 assets": [(12, 3, 0.25), (6, 9, 0.55)],
}
#: Dearer shapes take one payoff for each market and strike, in turn.
MOST_COORDINATES_FOR_EVERY_PAYOFF = 12


class Outcome(NamedTuple):
    coverage: float
    coverage_alone: float
    #: How many times smaller the RMSE is than that of pre-integration alone.
    gain: float


def cases(dates: int, assets: int, correlation: float) -> Iterator[dict[str, Any]]:
    in_turn = itertools.cycle(PAYOFFS)
    for (volatility, maturity), strike in itertools.product(MARKETS, STRIKES):
        problem: dict[str, Any] = {"kind": "asian", "spot": 100, "interest_rate": 0.04}
        problem |= {"volatility": volatility, "maturity": maturity, "strike": strike}
        if assets > 1:
            problem["volatility"] = list(volatility * np.linspace(0.6, 1, assets))
            holdings = 1 + np.arange(assets) % 3
            problem["asset_weights"] = list(holdings / holdings.sum())
            problem["correlation"] = correlation
        is_cheap = dates * assets <= MOST_COORDINATES_FOR_EVERY_PAYOFF
        for payoff in PAYOFFS if is_cheap else [next(in_turn)]:
            yield problem | payoff


def coverage(estimates: np.ndarray, truth: float) -> float:
    groups = np.random.default_rng(0).choice(estimates, (DRAWS, REPLICATES))
    half_widths = stats.t.ppf(0.975, REPLICATES - 1) * stats.sem(groups, axis=1)
    return float(np.mean(abs(groups.mean(axis=1) - truth) <= half_widths + ROUNDING * abs(truth)))


def outcome(problem: dict[str, Any], dimension: int) -> Outcome | None:
    """None if the cell is skipped."""
    grid = {"dimension": dimension, "construction": "pca", "n": POINTS}
    study = qs.Study(problem, grid | {"variance_reduction": [ALONE, EXPANDED]}, POOL, seed=1)
    if qs.plan(study).skipped:
        return None
    results = qs.run(study, progress=False)
    alone, expanded = results["estimate"].squeeze().transpose("variance_reduction", ...).values
    truth = results["exact"].item()
    if np.isnan(truth):
        grid |= {"variance_reduction": EXPANDED, "n": POINTS * POOL}
        truth = qs.run(qs.Study(problem, grid, 4, seed=2), progress=False)["estimate"].mean().item()
    errors = [
        np.hypot(np.sqrt(np.mean((each - truth) ** 2)), ROUNDING * truth + 1e-300)
        for each in (alone, expanded)
    ]
    return Outcome(coverage(expanded, truth), coverage(alone, truth), errors[0] / errors[1])


def row(name: str, outcomes: list[Outcome | None]) -> list[str]:
    covered, covered_alone, gains = np.array([each for each in outcomes if each]).T
    return [
        name,
        str(len(outcomes)),
        str(outcomes.count(None)),
        *(f"{100 * share:.1f}" for share in (covered.mean(), covered.min())),
        str(np.sum(covered < 0.93)),
        str(np.sum(covered_alone < 0.93)),
        *(f"{float(f'{gain:.2g}'):,g}" for gain in (np.median(gains), gains.min())),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", qs.StudyWarning)
    print(
        "| Options | Cases | Skipped | Coverage, % | Least | Below 93% | Below 93% without it "
        "| Median gain | Least |\n| --- |" + " --: |" * 8
    )
    for name, shapes in SHAPES.items():
        outcomes = [
            outcome(problem, dates * assets)
            for dates, assets, correlation in shapes
            for problem in cases(dates, assets, correlation)
        ]
        print(f"| {' | '.join(row(name, outcomes))} |", flush=True)
