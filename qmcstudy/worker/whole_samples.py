"""Statistics: gathering each replicate's whole sample while its tiles go by."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qmcstudy.estimators.statistics.sample import Sample
from qmcstudy.estimators.statistics.statistic import Tail
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage
from qmcstudy.methods.integrand import Integrand
from qmcstudy.methods.pilot import Pilot
from qmcstudy.sums import Columns, Sums
from qmcstudy.worker.timing import Stopwatch

#: A statistic's name, an n and a replicate.
_Key = tuple[str, int, int]


class _Rows(NamedTuple):
    """Where one sample lies among the stages. It has a row for each draw."""

    values: slice
    weights: slice | None


class WholeSamples:
    """One cell's statistics in one block, at each of its n."""

    def __init__(
        self, integrand: Integrand, start: Stage, pilot: Pilot, sizes: Sequence[int]
    ) -> None:
        #: What must be evaluated at every point, and the name of each in a message.
        self.stages: list[Stage] = []
        self.names: list[str] = []
        self.has_means = integrand.has_means
        self._integrand, self._sizes = integrand, sizes
        self._rows: dict[tuple[str | None, Tail | None], _Rows] = {}
        for name, statistic in integrand.statistics.items():
            aim = integrand.aim_of(statistic)
            if (statistic.of, aim) not in self._rows:
                draws = integrand.draws(start, pilot, aim)
                values = self._append(name, [draw.value(statistic.of) for draw in draws])
                weights = [draw.weight for draw in draws if draw.weight is not None]
                rows = _Rows(values, self._append(name, weights) if weights else None)
                self._rows[statistic.of, aim] = rows
        self._gathered = np.empty((len(self.stages), 0, sizes[-1]))
        #: Each estimate with its details, and the time that they took.
        self._found: dict[_Key, tuple[float, Floats]] = {}
        self._seconds: dict[_Key, float] = {}

    def _append(self, name: str, stages: list[Stage]) -> slice:
        self.stages += stages
        self.names += [name] * len(stages)
        return slice(len(self.stages) - len(stages), len(self.stages))

    def add(self, replicates: range, start: int, tile: Floats) -> None:
        """Take in the next points of some replicates, as (stages, replicates * points)."""
        if start == 0:
            self._gathered = np.empty((len(self.stages), len(replicates), self._sizes[-1]))
        piece = tile.reshape(len(self.stages), len(replicates), -1)
        stop = start + piece.shape[-1]
        self._gathered[..., start:stop] = piece
        if stop == self._sizes[-1]:
            for at, replicate in enumerate(replicates):
                for n in self._sizes:
                    self._record(replicate, self._gathered[:, at, :n])

    def _record(self, replicate: int, rows: Floats) -> None:
        n, samples = rows.shape[1], {}
        for key, (values, weights) in self._rows.items():
            ratios = None if weights is None else rows[weights].ravel()
            samples[key] = Sample(rows[values].ravel(), ratios, draws=values.stop - values.start)

        def compute(name: str) -> None:
            statistic = self._integrand.statistics[name]
            sample = samples[statistic.of, self._integrand.aim_of(statistic)]
            self._found[name, n, replicate] = statistic.estimate(sample), statistic.details(sample)

        for name in self._integrand.statistics:
            self._seconds[name, n, replicate] = Stopwatch().time(compute, (name,))

    def _as_record(self, key: _Key, evaluating_seconds: float) -> Floats:
        """As `sums.Columns` lays it out."""
        (_, n, _), (estimate, details) = key, self._found[key]
        total, correction = n * estimate, 0.0
        return np.hstack([total, correction, details, evaluating_seconds + self._seconds[key]])

    def sums(self, replicates: range, seconds: Mapping[int, Floats]) -> Iterator[tuple[int, Sums]]:
        """Yield (n, sums) for each statistic and n. `seconds[n]` has each replicate's time."""
        for name, statistic in self._integrand.statistics.items():
            columns = Columns(
                (name,),
                version=self._integrand.version,
                statistic=statistic.kind,
                details=statistic.detail_count,
            )
            for n in self._sizes:
                timed = zip(replicates, seconds[n], strict=True)
                records = np.array([self._as_record((name, n, each), time) for each, time in timed])
                yield n, Sums(columns, replicates, ((0, n),), records[None])
