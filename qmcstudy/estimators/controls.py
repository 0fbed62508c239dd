"""Least-squares control coefficients for many cells at once."""

from dataclasses import dataclass

import numpy as np

from qmcstudy.estimators.arrays import ROUNDING, Floats, Mask

# An eigenvalue of the controls' correlation matrix below this is taken for zero.
_COLLINEAR = 1e-12
#: A cross-fit uses this many of the last sizes. One size has too few replicates for a steady fit.
_POOLED_SIZES = 4


@dataclass(frozen=True)
class Regression:
    coefficient: Floats  # (fit, control, target)
    freedom_used: Floats  # (fit,): the trace of the hat matrix over replicates
    leverage: Floats  # (fit,): what the coefficients' error adds to 1/R in the mean's variance
    constant: Mask  # (fit,): some control does not vary
    collinear: Mask  # (fit,)


@np.errstate(all="ignore")
def regress(
    errors: Floats,
    within: Floats | None,
    size: Floats,
    controls: Floats,
    targets: Floats,
    present: Mask,
) -> Regression:
    """Regress some linear combinations of quantities, the `targets`, on others, the `controls`.

    `errors` (fit, quantity, replicate) are replicate means less a constant, which for a control's
    quantities is their exact mean; they are 0 where not `present` (fit, replicate). `size` (fit,
    quantity) is the magnitude of those means. `controls` and `targets` are (combination, quantity).

    The sums of squares and products are those between replicates, plus `within` (fit, quantity,
    quantity): the replicates' summed sample covariances, which makes it a fit on all the samples.
    """
    count = present.sum(axis=-1)[:, None]
    mean = errors.sum(axis=-1) / np.maximum(count, 1)
    centred = np.where(present[:, None], errors - mean[..., None], 0.0)
    h, y = controls @ centred, targets @ centred
    between = h @ h.mT
    squares, products = between, h @ y.mT
    noise = count * (ROUNDING * size @ np.abs(controls).T) ** 2
    if within is not None:
        squares = squares + controls @ within @ controls.T
        products = products + controls @ within @ targets.T
        spread = np.sqrt(np.abs(np.diagonal(within, axis1=1, axis2=2)))
        noise = noise + ROUNDING * (spread @ np.abs(controls).T) ** 2

    variance = np.diagonal(squares, axis1=1, axis2=2)
    varies = variance > noise
    unit = np.where(varies, 1 / np.sqrt(variance), 0.0)
    scaling = unit[:, :, None] * unit[:, None, :]
    eigenvalues, vectors = np.linalg.eigh(np.nan_to_num(squares * scaling))
    # No direction counts whose variance is mere rounding in the controls that make it up.
    floor = np.einsum("fck,fc->fk", vectors**2, noise * unit**2)
    kept = eigenvalues > np.maximum(floor, _COLLINEAR)
    inverse = (vectors * np.where(kept, 1 / eigenvalues, 0.0)[:, None]) @ vectors.mT * scaling
    offset = mean @ controls.T
    return Regression(
        coefficient=inverse @ products,
        freedom_used=(
            kept.sum(axis=1).astype(np.float64)
            if within is None
            else (inverse * between).sum(axis=(1, 2))
        ),
        leverage=np.einsum("fa,fab,fb->f", offset, inverse, offset),
        constant=~np.all(varies, axis=1),
        collinear=kept.sum(axis=1) < varies.sum(axis=1),
    )


def cross_fitted(values: Floats, controls: Floats, magnitudes: Floats) -> tuple[Floats, Floats]:
    """One quantity less its controls' errors, with coefficients that bias no replicate.

    Each replicate's coefficients are fitted on the other replicates, so its estimate stays
    unbiased, and the spread between replicates includes the error of the fit. With quasi-random
    points the best coefficients are those between replicates, not those between points.

    Args:
        values: the quantity's estimates, as (size, replicate).
        controls: the controls' estimates less their exact means, as (control, size, replicate).
        magnitudes: the size of each control's estimates, which sets its rounding.

    Returns:
        The controlled estimates as (size, replicate), and each control's mean coefficient.
    """
    replicates = values.shape[1]
    recent = np.concatenate([controls, values[None]])[:, -_POOLED_SIZES:]
    others = np.array([np.delete(recent, left_out, axis=2) for left_out in range(replicates)])
    others -= others.mean(axis=3, keepdims=True)  # (left out, quantity, size, replicate)
    # Each size is scaled to the spread of the last, so that all of them count alike.
    spreads = np.abs(others[:, -1:]).mean(axis=3, keepdims=True)
    others *= np.divide(spreads[:, :, -1:], spreads, out=np.ones_like(spreads), where=spreads > 0)
    errors = others.reshape(replicates, len(recent), -1)
    quantities = np.eye(len(recent))
    fit = regress(
        errors,
        within=None,
        size=np.tile(np.append(magnitudes, 0.0), (replicates, 1)),
        controls=quantities[:-1],
        targets=quantities[-1:],
        present=np.ones((replicates, errors.shape[2]), bool),
    )
    coefficients = fit.coefficient[:, :, 0]
    return values - np.einsum("rc,csr->sr", coefficients, controls), coefficients.mean(axis=0)
