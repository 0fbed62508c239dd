"""The multilevel estimator (Giles, 2008; Giles and Waterhouse, 2009), on levels that share points.

With Q_l(n) the estimate of level l from its first n points, the estimate of the finest level is
Q_b(n_b) + the sum over l > b of Q_l(n_l) - Q_(l-1)(n_l), for any base level b. Since n_l falls
with l, each coarse term is a prefix of work that has been done.
"""

from collections.abc import Sequence

import numpy as np

from qmcstudy.estimators.arrays import Floats


def correction(coarse: Floats, fine: Floats) -> Floats:
    """Q_l - Q_(l-1) at the sizes that both have. Every array is (..., size, replicate)."""
    shared = min(coarse.shape[-2], fine.shape[-2])
    return fine[..., :shared, :] - coarse[..., :shared, :]


def telescope(terms: Sequence[Floats]) -> Floats:
    """Each replicate's total of a base level and the corrections above it, each at its last size.

    The terms share their points, so they are dependent, and only the totals give a true spread.
    """
    return np.asarray(sum(term[..., -1, :] for term in terms))
