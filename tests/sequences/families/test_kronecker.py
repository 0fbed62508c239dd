import math

import mpmath
import numpy as np
import pytest

import qmcstudy as qs


@pytest.mark.parametrize("name", ["golden", "cyclotomic", [math.pi, math.e]])
def test_kronecker_takes_chosen_irrationals(name):
    with mpmath.workdps(60):
        plastic = mpmath.findroot(lambda g: g**3 - g - 1, 1.3)
        known = {
            "golden": [1 / plastic, plastic**-2],
            "cyclotomic": [2 * mpmath.cospi(mpmath.mpf(2 * j) / 7) for j in (1, 2)],
        }
        steps = known[name] if isinstance(name, str) else map(mpmath.mpf, name)
        expected = [float(mpmath.frac(2**45 * step)) for step in steps]
    found = qs.points(
        {"kind": "kronecker", "irrationals": name}, 2, 1, randomisation="none", start=2**45
    )
    np.testing.assert_allclose(found[0], expected, atol=1e-15)
