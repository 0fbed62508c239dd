"""A new statistic, reduction, stopping rule or model needs only a class and a catalogue entry."""

import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.estimators.statistics.catalogue import STATISTICS
from qmcstudy.estimators.statistics.statistic import Pooled, Statistic, student_half_width
from qmcstudy.kernels.stages import linear_combination, rows_of
from qmcstudy.methods.reductions.catalogue import REDUCTIONS
from qmcstudy.methods.reductions.reduction import Reduction
from qmcstudy.paths.motion import Motion
from qmcstudy.problems.finance.models.catalogue import MODELS
from qmcstudy.problems.finance.models.one_asset import OneAsset
from qmcstudy.stopping import catalogue as stopping
from qmcstudy.stopping.decision import Continue, Met, Need
from tests.support import ASIAN, asian, assert_near, assert_unbiased, price


class MeanSquare(Statistic):
    kind = "mean-square"
    summary = "E Y^2"
    detail_count = 1

    def estimate(self, sample):
        return sample.mean_of(sample.values**2)

    def details(self, sample):
        return np.array([self.estimate(sample)])

    @classmethod
    def pool(cls, details, confidence):
        mean, half_width = details.mean(), student_half_width(details[:, 0], confidence)
        return Pooled(mean, mean - half_width, mean + half_width)


class Reversal(Reduction):
    name = "reversal"
    summary = "the mean over each point and the same with its coordinates reversed"
    evaluations = 2

    def wrap(self, plain, inner, fit):
        backwards = np.arange(plain.dimension)[::-1].copy()
        return lambda coordinates: inner(coordinates) + inner(rows_of(coordinates, backwards))


class FixedSize:
    def applies_to(self, evidence):
        return True

    def decide(self, evidence, tolerance):
        return Met() if evidence.n >= 256 else Continue(Need.POINTS)


class Lognormal(OneAsset):
    name = "lognormal"
    summary = "geometric Brownian motion again"
    volatility_key = "deviation"

    deviation: float

    def motion(self, calendar):
        return Motion(calendar.dates)

    def prices(self, source, calendar):
        path = self.motion(calendar).path(source.coordinates, source.construction)
        logs = linear_combination([(self.deviation * np.sqrt(calendar.span), path)])
        return self.drifting(logs, calendar, less=self.deviation**2 / 2)


def test_a_statistic(monkeypatch):
    monkeypatch.setitem(STATISTICS, MeanSquare.kind, MeanSquare)
    problem, table = {"function": lambda x: x[:, 0]}, {"square": "mean-square"}
    answer = qs.integrate(problem, 1, atol=1e-4, statistics=table)
    assert answer.estimate == pytest.approx(1 / 3, abs=1e-4)


def test_a_reduction(monkeypatch):
    monkeypatch.setitem(REDUCTIONS, Reversal.name, Reversal())
    problem = {"average": "geometric", "greeks": "delta"}
    results = qs.run(asian(16, 1, problem, n=256, variance_reduction="reversal+antithetic"))
    assert results["evaluations"].item() == 4 * 256
    assert_unbiased(results)


def test_a_stopping_rule(monkeypatch):
    monkeypatch.setattr(stopping, "RULES", (FixedSize(), *stopping.RULES))
    study = qs.Study(ASIAN, {"dimension": 4, "n": "2^6..2^10"}, 4, stop={"atol": 1e-9})
    assert qs.run(study)["stopped_at"].item() == 256


def test_a_model(monkeypatch):
    monkeypatch.setitem(MODELS, Lognormal.name, Lognormal)
    problem = ASIAN | {"average": "geometric", "greeks": "vega"}
    known = qs.run(qs.Study(problem, {"dimension": 4, "n": 1}))["exact"].squeeze(drop=True)
    del problem["volatility"]
    assert_near(price(problem | {"model": "lognormal", "deviation": 0.3}, 4), known)
