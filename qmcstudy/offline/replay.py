"""A study that replays finished runs, so that the ordinary runner makes results of them.

Each point's coordinates number a run, and its function looks that run up.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qmcstudy.kernels.jit import Floats, Words
from qmcstudy.offline.finished_runs import FinishedRuns
from qmcstudy.sequences.keys import replicate_keys
from qmcstudy.sequences.sequence import Fill, GeneratorRequest, Sequence
from qmcstudy.study.study import Study, StudyAtOneSize

_SEED = 0


class _RunNumbers(Sequence):
    """Run k of N in all has (k + 1/2) / N in every coordinate."""

    kind = "finished runs"
    summary = "the numbers of the rows of a table"
    randomisations = ("none",)
    self_randomising = True

    replicates: int
    n: int

    def generator(self, request: GeneratorRequest) -> Fill:
        all_keys = replicate_keys(_SEED, self.stream, "none", range(self.replicates))
        replicate_of = {key: replicate for replicate, key in enumerate(all_keys.tolist())}

        def fill(out: Floats, keys: Words, start: int) -> None:
            first_runs = self.n * np.array([replicate_of[key] for key in keys.tolist()])
            indices = start + np.arange(out.shape[1] // len(keys))
            runs = np.add.outer(first_runs, indices).ravel()
            out[:] = (runs + 0.5) / (self.replicates * self.n)

        return fill


def replay(runs: FinishedRuns, dimension: int, statistics: Mapping[str, Any] | None) -> Study:
    """The first points of a fixed-size set are no set of their own, so it has only its whole n."""
    outputs, count = runs.outputs, runs.replicates * runs.n

    def look_up(x: Floats) -> dict[str, Floats]:
        numbers = (x[:, 0] * count).astype(np.int64)
        return {name: values.take(numbers) for name, values in outputs.items()}

    powers_of_two = [] if runs.is_fixed_size else [2**k for k in range(runs.n.bit_length())]
    grid = {
        "sequence": _RunNumbers(replicates=runs.replicates, n=runs.n),
        "dimension": dimension,
        "n": [*powers_of_two, runs.n],
    }
    problem = {"function": look_up}
    return StudyAtOneSize(problem, grid, runs.replicates, _SEED, statistics=statistics)
