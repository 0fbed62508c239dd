"""The sine transform y_j = sum over t of x_t sin(2 pi t j / N), for j, t = 1..m and N = 2m + 1.

Bluestein's identity 2 t j = t^2 + j^2 - (j - t)^2 makes it a convolution, which an FFT of any
length from 3m computes, whatever N's factors are. One transform serves two points, as the real and
imaginary parts of an odd sequence, and each operation works on eight such pairs in its lanes.

The forward FFT leaves its result in digit-reversed order, and the backward FFT starts from that
order, so no element is ever moved just to reorder it.
"""

import numpy as np

from qmcstudy.kernels.jit import Floats, Integers, inline, kernel
from qmcstudy.kernels.lanes import LANES, Lanes, load, store

#: The doubles in one complex element: a real part for each lane, then an imaginary part for each.
_WIDTH = 2 * LANES
#: A stretch of this many elements takes 24 KiB, and so stays in the L1 cache.
_CACHED_ELEMENTS = 192
_HALF_ROOT_3 = 0.75**0.5
#: An FFT's length is one of these times a power of 4, so that its last stage has radix 4.
_LEADING_FACTORS = (1, 2, 3, 6)


def fft_length(dates: int) -> int:
    """The least length from 3m on that `sine_transform` can use."""
    lengths = (factor << (2 * power) for factor in _LEADING_FACTORS for power in range(1, 16))
    return min(length for length in lengths if length >= 3 * dates)


def chirp_tables(scales: Floats) -> tuple[Floats, Floats, Floats, Floats, Integers]:
    """The arguments of `sine_transform` after the path and z, in its order.

    They make x_t = scales[m - t] z[m - t], and give y_j the sign (-1)^(j+1).
    """
    dates, length = len(scales), fft_length(len(scales))
    period, j = 2 * dates + 1, np.arange(1, dates + 1)

    def chirp(k: Integers) -> np.ndarray:
        return np.exp(1j * np.pi * (k * k % (2 * period)) / period)

    # x_t lies at t + m, and y_j at j + m, so the filter is wanted from 1 - m to 2m.
    lags = np.arange(1 - dates, 2 * dates + 1)
    response = np.zeros(length, complex)
    response[lags % length] = chirp(lags).conj()
    stages, order = _fft_stages(length)
    before = _as_pairs(chirp(j) * scales[dates - j])
    after = _as_pairs(chirp(j) * np.where(j % 2, -0.5j, 0.5j))
    spectrum = _as_pairs(np.fft.fft(response)[order] / length)
    roots = _as_pairs(np.exp(-2j * np.pi * np.arange(length) / length))
    return before, after, spectrum, roots, stages


def _fft_stages(length: int) -> tuple[Integers, Integers]:
    """The span and radix of each stage, and the frequency that each place holds after them all."""
    stages, order, span = [], np.zeros(1, np.int64), length
    while span > 1:
        if span % 3 == 0:
            radix = 3
        elif span.bit_length() % 2 == 0:  # It is an odd power of 2.
            radix = 2
        else:
            radix = 4
        stages.append((span, radix))
        order = (order[:, None] + np.arange(radix) * (length // span)).ravel()
        span //= radix
    return np.array(stages, np.int64), order


def _as_pairs(numbers: np.ndarray) -> Floats:
    """Complex numbers as rows of a real and an imaginary part."""
    return numbers.view(np.float64).reshape(-1, 2)


@inline
def _get(x: Floats, at: int) -> tuple[Lanes, Lanes]:
    return load(x, at * _WIDTH), load(x, at * _WIDTH + LANES)


@inline
def _put(x: Floats, at: int, value: tuple[Lanes, Lanes]) -> None:
    store(x, at * _WIDTH, value[0])
    store(x, at * _WIDTH + LANES, value[1])


@inline
def _times(re: Lanes, im: Lanes, table: Floats, at: int, sign: float) -> tuple[Lanes, Lanes]:
    """Multiply by an entry of a table or, if the sign is -1, by its conjugate."""
    c, s = table[at, 0], sign * table[at, 1]
    return re * c - im * s, re * s + im * c


@inline
def _input(x: Floats, at: int, roots: Floats, k: int, back: bool) -> tuple[Lanes, Lanes]:
    """Read an input of a butterfly. On the way back, its twiddle factor is undone first."""
    re, im = _get(x, at)
    return _times(re, im, roots, k, -1.0) if back else (re, im)


@inline
def _output(x: Floats, at: int, re: Lanes, im: Lanes, roots: Floats, k: int, back: bool) -> None:
    """Write an output of a butterfly. On the way forward, it is given its twiddle factor."""
    _put(x, at, (re, im) if back else _times(re, im, roots, k, 1.0))


@inline
def _pass(x: Floats, low: int, high: int, stage: Integers, roots: Floats, back: bool) -> None:
    """One stage of decimation in frequency or, if `back`, its conjugate transpose.

    A butterfly's inputs are a, b, c and d, with the suffixes r and i for their two parts. With
    radix 4 its outputs are p + q, m + n, p - q and m - n, where p = a + c, q = b + d, m = a - c
    and n = -i (b - d).
    """
    span, radix = stage[0], stage[1]
    gap, stride = span // radix, len(roots) // span
    for start in range(low, high, span):
        for i in range(gap):
            at, k = start + i, i * stride
            ar, ai = _get(x, at)
            br, bi = _input(x, at + gap, roots, k, back)
            if radix == 4:
                cr, ci = _input(x, at + 2 * gap, roots, 2 * k, back)
                dr, di = _input(x, at + 3 * gap, roots, 3 * k, back)
                pr, pi, qr, qi = ar + cr, ai + ci, br + dr, bi + di
                mr, mi = ar - cr, ai - ci
                nr, ni = (di - bi, br - dr) if back else (bi - di, dr - br)
                _put(x, at, (pr + qr, pi + qi))
                _output(x, at + gap, mr + nr, mi + ni, roots, k, back)
                _output(x, at + 2 * gap, pr - qr, pi - qi, roots, 2 * k, back)
                _output(x, at + 3 * gap, mr - nr, mi - ni, roots, 3 * k, back)
            elif radix == 3:
                cr, ci = _input(x, at + 2 * gap, roots, 2 * k, back)
                sine = -_HALF_ROOT_3 if back else _HALF_ROOT_3
                qr, qi, nr, ni = br + cr, bi + ci, (bi - ci) * sine, (cr - br) * sine
                mr, mi = ar - qr * 0.5, ai - qi * 0.5
                _put(x, at, (ar + qr, ai + qi))
                _output(x, at + gap, mr + nr, mi + ni, roots, k, back)
                _output(x, at + 2 * gap, mr - nr, mi - ni, roots, 2 * k, back)
            else:
                _put(x, at, (ar + br, ai + bi))
                _output(x, at + gap, ar - br, ai - bi, roots, k, back)


@inline
def _filter(x: Floats, low: int, high: int, spectrum: Floats) -> None:
    """The last stage, the product with the spectrum, and the first stage back, in registers."""
    for at in range(low, high, 4):
        (ar, ai), (br, bi) = _get(x, at), _get(x, at + 1)
        (cr, ci), (dr, di) = _get(x, at + 2), _get(x, at + 3)
        pr, pi, qr, qi = ar + cr, ai + ci, br + dr, bi + di
        mr, mi, nr, ni = ar - cr, ai - ci, bi - di, dr - br
        ar, ai = _times(pr + qr, pi + qi, spectrum, at, 1.0)
        br, bi = _times(mr + nr, mi + ni, spectrum, at + 1, 1.0)
        cr, ci = _times(pr - qr, pi - qi, spectrum, at + 2, 1.0)
        dr, di = _times(mr - nr, mi - ni, spectrum, at + 3, 1.0)
        pr, pi, qr, qi = ar + cr, ai + ci, br + dr, bi + di
        mr, mi, nr, ni = ar - cr, ai - ci, di - bi, br - dr
        _put(x, at, (pr + qr, pi + qi))
        _put(x, at + 1, (mr + nr, mi + ni))
        _put(x, at + 2, (pr - qr, pi - qi))
        _put(x, at + 3, (mr - nr, mi - ni))


@kernel
def _transform(
    path: Floats,
    z: Floats,
    before: Floats,
    after: Floats,
    spectrum: Floats,
    roots: Floats,
    stages: Integers,
) -> None:
    """Multiply by the chirp `before`, convolve by FFT, and multiply by the chirp `after`."""
    dates, points = z.shape
    length, last = len(roots), len(stages) - 1
    memory = np.empty(length * _WIDTH + LANES)
    x = memory[(-memory.ctypes.data >> 3) % LANES :]  # It starts on a cache line.
    source, target = z.ravel(), path.ravel()
    # From this stage on, each stretch of the array goes forward and back while it is in the cache.
    cached = 0
    while stages[cached, 0] > _CACHED_ELEMENTS:
        cached += 1
    for first in range(0, points, _WIDTH):
        x[dates * _WIDTH : (dates + 1) * _WIDTH] = 0.0
        x[(2 * dates + 1) * _WIDTH :] = 0.0
        for t in range(1, dates + 1):
            at = (dates - t) * points + first
            re, im = _times(load(source, at), load(source, at + LANES), before, t - 1, 1.0)
            _put(x, dates + t, (re, im))
            _put(x, dates - t, (re * -1.0, im * -1.0))
        for stage in range(cached):
            _pass(x, 0, length, stages[stage], roots, False)
        for low in range(0, length, stages[cached, 0]):
            high = low + stages[cached, 0]
            for stage in range(cached, last):
                _pass(x, low, high, stages[stage], roots, False)
            _filter(x, low, high, spectrum)
            for stage in range(last - 1, cached - 1, -1):
                _pass(x, low, high, stages[stage], roots, True)
        for stage in range(cached - 1, -1, -1):
            _pass(x, 0, length, stages[stage], roots, True)
        for j in range(dates):
            re, im = _get(x, dates + 1 + j)
            re, im = _times(re, im, after, j, 1.0)
            store(target, j * points + first, re)
            store(target, j * points + first + LANES, im)


def sine_transform(
    path: Floats,
    z: Floats,
    before: Floats,
    after: Floats,
    spectrum: Floats,
    roots: Floats,
    stages: Integers,
) -> None:
    """Fill the path with the transform of z. The other arguments come from `chirp_tables`."""
    padding = -z.shape[1] % _WIDTH  # The kernel takes `_WIDTH` points at a time.
    if padding:
        padded = np.pad(z, ((0, 0), (0, padding)))
        _transform(padded, padded, before, after, spectrum, roots, stages)
        path[:] = padded[:, :-padding]
    else:
        _transform(path, z, before, after, spectrum, roots, stages)
