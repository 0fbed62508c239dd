"""The median of several replicates, as an estimator in its own right."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.argument_checks import check_results
from qmcstudy.analysis.arrays.cell_arrays import DEVIATION_OF_A_MEAN, CellArrays, Floats
from qmcstudy.analysis.uncertainty.moments import replicate_moments
from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import whole_between
from qmcstudy.inputs.parameters import where


def median_of(results: xr.Dataset, k: int) -> xr.Dataset:
    """Results whose replicates are the medians of consecutive groups of k replicates.

    Under a linear scramble most replicates have a far smaller error than the few that carry the
    variance. So on a smooth integrand their median converges faster than any mean of them (Pan and
    Owen, 2023). A median is biased if the errors are skewed, and only `exact` can show that.

    A median is charged for the evaluations and the time of its whole group, and `gain` compares it
    with the mean of as many Monte Carlo points. A deterministic cell is left as it is.

    Args:
        results: the dataset from `run` or `open_results`, or a slice that keeps the replicate
            axis. Apply any controls first.
        k: the replicates in a group; usually an odd number, such as 11. Replicates that fill no
            group are left out, and a group that is unfinished is NaN.

    Returns:
        Results again, with 1/k of the replicates, for any table, analysis or plot.

    Examples:
        >>> import numpy as np
        >>> import qmcstudy as qs
        >>> problem = {"function": lambda x: np.exp(x[:, 0]), "exact": np.e - 1}
        >>> grid = {"randomisation": "linear", "dimension": 1, "n": "2^3..2^8"}
        >>> medians = qs.median_of(qs.run(qs.Study(problem, grid, replicates=352, seed=1)), 11)
        >>> medians.sizes["replicate"], qs.fit_rates(medians).rate.item() > 2
        (32, True)
    """
    k = _checked_group_size(results, k)
    results = results.compute()
    groups = results.sizes["replicate"] // k
    cells = CellArrays.of(results)
    deterministic = _deterministic(results)
    group_size = deterministic.copy(data=np.where(deterministic.values, 1, k))

    def over_groups(name: str, combine: Callable[..., Floats]) -> xr.Variable:
        original = results[name].variable.transpose(..., "replicate")
        stacked = original.values[..., : groups * k].reshape(*original.shape[:-1], groups, k)
        combined = xr.Variable(original.dims, combine(stacked, axis=-1))
        unchanged = original[..., :groups]
        chosen: xr.Variable = xr.where(deterministic, unchanged, combined)  # type: ignore[no-untyped-call]
        return chosen.transpose(*results[name].dims, ...)

    changed = {"estimate": over_groups("estimate", np.median)}
    if "uncontrolled" in results:
        changed["uncontrolled"] = over_groups("uncontrolled", np.median)
    if "seconds" in results and "replicate" in results["seconds"].dims:
        changed["seconds"] = over_groups("seconds", np.sum)
    if "planned" in results:
        changed["planned"] = results["planned"].variable // group_size
    by_size = cells.dataset(
        {"evaluations": cells.evaluations(), "deviation": _deviation(cells) / np.sqrt(k)}
    )
    changed["evaluations"] = by_size["evaluations"].variable * group_size
    changed[DEVIATION_OF_A_MEAN] = by_size["deviation"].variable

    # Where the cells stopped was decided by their means, and says nothing of the medians.
    stopping = [name for name in ("stopped_at", "stopped_at_") if name in results.data_vars]
    return (
        results.drop_vars(stopping)
        .drop_dims(["replicate", "quantity_2"], errors="ignore")
        .assign(changed)
        .assign_coords(replicate=np.arange(groups), deterministic=deterministic)
        .assign_attrs(median_of=k, replicates_left_out=results.sizes["replicate"] - groups * k)
    )


def _checked_group_size(results: xr.Dataset, k: object) -> int:
    check_results(results)
    if "replicate" not in results["estimate"].dims:
        raise InputError("medians need the replicate axis. Select from it afterwards.")
    if "median_of" in results.attrs or "internal_replicates" in results.attrs:
        raise InputError(
            "medians are taken of independent replicates, and these are medians or internal "
            "replicates already. Pass the original results."
        )
    with where(f"the size of a group, from these {results.sizes['replicate']:,} replicates"):
        return whole_between(k, 1, results.sizes["replicate"])


def _deterministic(results: xr.Dataset) -> xr.Variable:
    """Where a cell has only one estimate. A selection may have dropped the coordinate."""
    if "deterministic" in results.variables:
        return results["deterministic"].variable.astype(bool)
    if "planned" not in results:
        return xr.Variable((), data=False)
    planned = results["planned"].variable
    return (planned.max("n") if "n" in planned.dims else planned) == 1


@np.errstate(all="ignore")
def _deviation(cells: CellArrays) -> Floats:
    """The standard deviation of one replicate, before any controls, (row, n)."""
    name = "uncontrolled" if "uncontrolled" in cells.results else "estimate"
    moments = replicate_moments(cells, cells.get(name, np.nan, "n", "replicate"))
    deviation: Floats = moments.root_sum_squares / np.sqrt(moments.count - 1)
    return deviation
