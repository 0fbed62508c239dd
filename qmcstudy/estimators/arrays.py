"""The types of the estimators' arrays, and the precision of their entries."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

#: An error below this share of the estimates' size is rounding, not integration error. The sums
#: are compensated, so this allows for the few roundings in evaluating the integrand itself.
ROUNDING = 16 * float(np.finfo(np.float64).eps)
