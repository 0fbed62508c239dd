import numpy as np

import qmcstudy as qs


def test_the_asymptotic_coefficients_of_the_sine_example():
    found = qs.asymptotic_coefficients(qs.Study({"kind": "sine"}, {"n": 1}))
    np.testing.assert_allclose(
        found["coefficient"].values.ravel(), [2.675, 2.809, 8 / np.pi], atol=5e-4
    )
    constants = [0.5, np.pi**2 / 12, np.pi**4 / 96 / np.log(2)]
    np.testing.assert_allclose(found["constant"].sel(best_for="none"), constants, rtol=1e-5)
    np.testing.assert_allclose(found["gain"], [84.2, 24.7, 4.98], rtol=3e-3)
