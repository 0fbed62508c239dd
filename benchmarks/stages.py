"""Each stage of the Asian at dimension 256, beside the limit that its arithmetic sets.

The limit is the stage's multiplications (fused or not) at the pace of a large matrix product, or
one copy of the tile if that is slower. Multiplications of words count as those of doubles.
"""

import ctypes
import os
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import timed
from benchmarks.studies import ASIAN, DATES
from qmcstudy.kernels.stages import Program, source, tile_points
from qmcstudy.sequences.catalogue import read_sequence
from qmcstudy.sequences.keys import replicate_keys
from qmcstudy.sequences.sequence import GeneratorRequest
from qmcstudy.study.study import Study

POINTS = tile_points(DATES)
STARTS = range(0, 2**16, POINTS)


def nanoseconds(function, count=DATES * POINTS, rounds=200):
    return min(timed(function)[0] for _ in range(rounds)) / count * 1e9


def steps(construction):
    """The normals, the path and the average, each ready to run on real data."""
    grid = {"dimension": DATES, "n": 1, "strike": 100, "construction": construction}
    study, start = Study(ASIAN, grid), source(DATES)
    program = Program(start, study.integrand(study.cells()[0]).stages(start, {}).values())
    tiles, calls = program.bind(POINTS)
    tiles[0][:] = np.random.default_rng(0).random(tiles[0].shape)
    for function, arguments in calls[1:4]:
        yield partial(function, *arguments)


def mkl_normals(count):
    """MKL's unscrambled Sobol points as normals, if `pip install mkl` has been run.

    Its own table ends at 40 dimensions, so it makes the same number of coordinates in 32.
    """
    os.environ["MKL_THREADING_LAYER"] = "SEQUENTIAL"
    for path in Path(sys.prefix, "lib").glob("libmkl_rt.so*"):
        mkl, stream, out = ctypes.CDLL(str(path)), ctypes.c_void_p(), np.empty(count)
        sobol, inverse_cdf, unit = 6 << 20, 2, (ctypes.c_double(0), ctypes.c_double(1))
        mkl.vslNewStream(ctypes.byref(stream), sobol, 32)
        fill = partial(mkl.vdRngGaussian, inverse_cdf, stream, count, out.ctypes, *unit)
        assert fill() == 0
        assert abs(out.var() - 1) < 0.05
        yield fill


def rows():
    square = np.ones((1024, 1024))
    multiply = nanoseconds(lambda: square @ square, 1024**3, 60)
    tiles, _ = Program(source(DATES), []).bind(POINTS)
    copy = nanoseconds(partial(np.copyto, tiles[0], np.ones_like(tiles[0])))

    def row(name, measured, multiplications):
        limit = max(multiplications * multiply, copy)
        return name, f"{measured:.2f}", f"{multiplications:g}", f"{limit:.2f}"

    # Owen hashes once for the table and once for each 1-digit beyond it: 3.5 of 7 on average.
    for sequence, randomisation, work in [
        ("sobol", "linear", 0),
        ("sobol", "owen", 2 * 4.5),
        ("random", "none", 4),
    ]:
        fill = read_sequence(sequence).generator(GeneratorRequest(DATES, randomisation))
        keys = replicate_keys(0, sequence, randomisation, range(1))
        each = [nanoseconds(partial(fill, tiles[0], keys, start), rounds=5) for start in STARTS]
        yield row(f"{sequence} points, {randomisation}", np.mean(each), work)
    names = [("inverse normal", 20), ("bridge", 3), ("exp and average", 14)]
    for (name, work), step in zip(names, steps("bridge"), strict=True):
        yield row(name, nanoseconds(step), work)
    normals, path, _ = steps("pca")
    normals()
    yield row("pca", nanoseconds(path), 19 + 27)  # the factors of 2 * 256 + 1
    for fill in mkl_normals(DATES * POINTS):
        yield row("MKL: plain Sobol points and inverse normal", nanoseconds(fill), 20)


HEADER = ("Stage", "ns a coordinate", "Multiplications", "Limit, ns")
