"""A note on the worst of several assets, which pays back early once they have all recovered."""

import numpy as np


def note(prices, fixings, times, growth, coupon=0.08, trigger=1.0, protection=0.6):
    """`fixings` are the prices on the day of issue. `loss` is the principal that is not repaid."""
    worst = (prices / fixings).min(axis=2)
    called = worst >= trigger
    first = called.argmax(axis=1)
    early = (1 + coupon * times[first]) * growth[first]
    at_maturity = np.where(worst[:, -1] >= protection, 1.0, worst[:, -1])
    paid = 100 * np.where(called.any(axis=1), early, at_maturity)
    return {"value": paid, "loss": np.maximum(100 - paid, 0)}
