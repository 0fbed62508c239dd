"""Internal replicates: consecutive blocks of one randomisation, treated as if independent."""

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.argument_checks import check_results_have_n, finite_number
from qmcstudy.errors import InputError

# The jackknife of a standard deviation needs three replicates.
_LEAST_BLOCKS = 3
# These attributes mark results whose replicates are not the study's own.
_OTHER_REPLICATES = {"internal_replicates", "median_of"}


def internal_replicates(results: xr.Dataset, size: int | None = None) -> xr.Dataset:
    """Cut the first replicate into R consecutive blocks of `size` points, and make them replicates.

    With m_k the mean of the first k blocks, block k has the mean k m_k - (k - 1) m_(k-1). The
    errors of a scrambled net's blocks tend to cancel, so the standard error is conservative, and is
    labelled so (Hickernell, Lemieux and Owen, 2005). Deterministic cells, point sets of a fixed
    size and statistics that are not means have no such blocks, and are NaN.

    Args:
        results: the dataset from `run` or `open_results`, or a slice of it. Its n axis must hold
            size, 2 size, ..., R size.
        size: the points in a block; by default the size that gives the most blocks.

    Returns:
        Results with the single n = `size`, whose mean over replicates is the original estimate at
            R size. They go into `summarise` and `control_variates` like any others.

    Examples:
        >>> import warnings
        >>> import qmcstudy as qs
        >>> grid = {"sequence": "sobol", "dimension": 2, "n": [64, 128, 192, 256]}
        >>> with warnings.catch_warnings(action="ignore"):  # 192 is not a power of 2
        ...     results = qs.run(qs.Study({"kind": "product"}, grid, replicates=1, seed=1))
        >>> qs.internal_replicates(results).sizes["replicate"]
        4
    """
    check_results_have_n(results)
    if "coefficient" in results.data_vars or results.attrs.keys() & _OTHER_REPLICATES:
        raise InputError(
            "internal replicates come from the original results. Take them first, and apply any "
            "controls afterwards."
        )
    size, blocks = _size_and_count({int(n) for n in results["n"].values.ravel()}, size)
    first = results.isel(replicate=0, missing_dims="ignore").drop_vars("replicate", errors="ignore")
    prefixes = first.sel(n=size * np.arange(1, blocks + 1)).compute()
    whole = first.sel(n=[size])
    if "quantity" in prefixes.dims and "quantity_2" in prefixes.dims:
        prefixes = prefixes.sel(quantity_2=prefixes["quantity"].values)
    usable = _variable_or(first, "extensible", True) & ~_variable_or(first, "deterministic", False)
    if not usable.any():
        raise InputError(
            "internal replicates need a randomised, extensible sequence, like sobol or faure with "
            "owen, and these results have none."
        )

    def per_block(totals: xr.Variable, keep: xr.Variable = usable) -> xr.Variable:
        """From totals over the first 1, 2, ..., R blocks to each block's own."""
        values = np.diff(totals.values, axis=totals.get_axis_num("n"), prepend=0)
        dims = ["replicate" if dim == "n" else dim for dim in totals.dims]
        mask = keep.copy(data=np.where(keep.values, 1.0, np.nan))
        return (xr.Variable(("n", *dims), values[None]) * mask).transpose(..., "n", "replicate")

    # Working about the first block's mean keeps the digits that the differences would lose.
    count = xr.Variable("n", np.arange(1, blocks + 1))
    origin = prefixes["estimate"].variable.isel(n=0)
    offset = prefixes["estimate"].variable - origin
    is_mean = _variable_or(first, "role", "value") != "statistic"
    block_offset = per_block(offset * count, usable & is_mean)
    changed = {"estimate": block_offset + origin}
    if "seconds" in prefixes:
        changed["seconds"] = per_block(prefixes["seconds"].variable)
    if "planned" in prefixes:
        changed["planned"] = ((whole["planned"].variable > 0) & usable) * blocks
    if {"quantity", "quantity_2"} <= set(prefixes.dims):
        moment = per_block((prefixes["covariance"].variable + _outer(offset)) * count)
        changed["covariance"] = moment - _outer(block_offset)
        whole = whole.sel(quantity_2=whole["quantity"].values)
    return (
        whole.drop_vars("covariance", errors="ignore")
        .assign(changed)
        .assign_coords(replicate=np.arange(blocks))
        .assign_attrs(internal_replicates=blocks)
    )


def _size_and_count(sizes: set[int], size: int | None) -> tuple[int, int]:
    """The size of a block, and how many consecutive blocks the n axis gives."""

    def block_count(step: int) -> int:
        count = 0
        while (count + 1) * step in sizes:
            count += 1
        return count

    if size is None:
        size = max(sizes, key=lambda step: (block_count(step), step))
    elif finite_number(size, "size") not in sizes:
        raise InputError(f"size {size} is not on the n axis. Choose an n that the study ran.")
    if block_count(size) < _LEAST_BLOCKS:
        raise InputError(
            f"internal replicates need n = m, 2m, ..., Rm with R at least {_LEAST_BLOCKS}, and "
            f"m = {size} gives R = {block_count(size)}. Run the study with a range like "
            'n = "256..4096 by 256".'
        )
    return int(size), block_count(size)


def _variable_or(results: xr.Dataset, name: str, default: object) -> xr.Variable:
    return results.variables.get(name, xr.Variable((), default)).compute()


def _outer(values: xr.Variable) -> xr.Variable:
    """The product of each quantity's values with each other's, along `quantity_2`."""
    dims = ["quantity_2" if dim == "quantity" else dim for dim in values.dims]
    return values * xr.Variable(dims, values.values)
