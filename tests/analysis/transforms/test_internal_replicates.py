import numpy as np
import pytest
import xarray as xr

from qmcstudy.analysis.transforms.control_variates import control_variates
from qmcstudy.analysis.transforms.internal_replicates import internal_replicates
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.errors import InputError
from tests.analysis.synthetic import dataset, errors, from_samples
from tests.analysis.transforms.controlled import MEANS, NAMES, value


def test_internal_replicates_are_the_blocks_own_means_and_covariances(samples):
    samples = samples + 1e4
    results = from_samples(samples, n=np.arange(4, 65, 4), exact=np.add(MEANS, 1e4), names=NAMES)
    found = internal_replicates(results.isel(replicate=[3, 4]), size=8)
    blocks = from_samples(samples[:, 3].reshape(4, 8, 8), n=[8], exact=results.exact, names=NAMES)
    for name in ("estimate", "covariance", "seconds", "planned", "evaluations"):
        xr.testing.assert_allclose(found[name], blocks[name], rtol=1e-12, atol=1e-9)
    assert internal_replicates(results).sizes["replicate"] == 16
    for fit in ("replicates", "samples"):
        summary = summarise(control_variates(found, "a", fit))
        xr.testing.assert_allclose(
            summary.stderr, summarise(control_variates(blocks, "a", fit)).stderr
        )
        assert value(summary).warning == "conservative"


def test_cells_that_have_no_blocks_are_nan_or_refused(rng):
    n = np.arange(1, 5) * 16
    noise = errors(rng, 1, n=n)
    cells = {"sobol/owen": noise, "sobol/none": noise[:, :1], "latin-hypercube/owen": noise}
    results = dataset(cells, n=n)
    assert internal_replicates(results).estimate.count() == 4
    with pytest.raises(InputError, match="randomised, extensible"):
        internal_replicates(results.sel(sequence="latin-hypercube"))
    with pytest.raises(InputError, match="m = 32 gives R = 2"):
        internal_replicates(results.sel(n=[16, 32, 64]))
    with pytest.raises(InputError, match="not on the n axis"):
        internal_replicates(results, size=5)
