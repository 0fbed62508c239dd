"""Sample moments of the replicates, which keep their digits at any scale and skip missing ones."""

from dataclasses import dataclass

import numpy as np

from qmcstudy.analysis.arrays.cell_arrays import CellArrays, Floats, Indices


@dataclass(frozen=True)
class ReplicateMoments:
    """Arrays of shape (row, n)."""

    count: Floats  # of the finished replicates
    mean: Floats
    root_sum_squares: Floats  # sqrt(sum (x - mean)^2)
    kurtosis: Floats  # count * sum (x - mean)^4 / (sum (x - mean)^2)^2


@np.errstate(all="ignore")
def replicate_moments(
    cells: CellArrays, values: Floats, rows: Indices | None = None
) -> ReplicateMoments:
    """The moments of `values` (row, n, replicate). If `rows` is given, the others are NaN."""
    count, mean, root_sum_squares, kurtosis = np.full((4, *values.shape[:-1]), np.nan)
    for batch in cells.batches(rows):
        own = values[batch]
        present = np.isfinite(own)
        count[batch] = present.sum(axis=-1)
        # Measuring from one of the values keeps a tiny spread's digits, and a zero spread zero.
        origin = np.take_along_axis(own, present.argmax(axis=-1)[..., None], axis=-1)
        offsets = np.where(present, own - origin, 0.0)
        mean_offset = offsets.sum(axis=-1) / count[batch]
        squares, scale = scaled_squares(np.where(present, offsets - mean_offset[..., None], 0.0))
        total = squares.sum(axis=-1)
        mean[batch] = origin[..., 0] + mean_offset
        root_sum_squares[batch] = scale * np.sqrt(total)
        kurtosis[batch] = count[batch] * (squares * squares).sum(axis=-1) / total**2
    return ReplicateMoments(count, mean, root_sum_squares, kurtosis)


def scaled_squares(errors: Floats) -> tuple[Floats, Floats]:
    """(errors / scale)^2 and the scale, which is chosen so that nothing overflows or underflows."""
    scale = np.abs(errors).max(axis=-1)
    return (errors / np.where(scale > 0, scale, 1.0)[..., None]) ** 2, scale


def tied_with_median(values: Floats, count: Floats) -> Floats:
    """How many of the `count` finite values along the last axis equal the middle one."""
    ordered = np.sort(values, axis=-1)
    middle = np.take_along_axis(ordered, (count // 2).astype(np.intp)[..., None], axis=-1)
    tied: Floats = (ordered == middle).sum(axis=-1, dtype=np.float64)
    return tied
