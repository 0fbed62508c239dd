import numpy as np
import pytest

import qmcstudy as qs
from tests.support import ASIAN


def test_one_sample_gives_the_spread_of_many():
    sequences = [
        "random",
        {"kind": "stratified", "per_cube": 4},
        {"kind": "stratified", "strata": 50, "label": "first"},
    ]
    study = qs.Study({"kind": "product"}, {"sequence": sequences, "dimension": 2, "n": 10_000}, 800)
    one, many = qs.single_sample(study), qs.run(study)["estimate"]
    np.testing.assert_allclose(one["estimate"], many.isel(replicate=0), rtol=1e-12)
    np.testing.assert_allclose(one["stderr"], many.std("replicate"), rtol=5 / 1600**0.5 + 0.03)
    with pytest.raises(qs.InputError, match="random or stratified"):
        qs.single_sample(qs.Study(ASIAN, {"dimension": 2, "n": 64}))
