"""Fit the approximations of exp, log, the normal law and its inverse, and write them as a module.

    python scripts/fit_coefficients.py > qmcstudy/kernels/approximations.py

Each is a ratio of polynomials, fitted in 80-digit arithmetic by least squares on Chebyshev nodes.
The fit is linearised about the previous denominator, so that it converges on the relative error.
The largest relative error on a fine grid, before rounding, goes into the comment.
"""

import mpmath as mp

mp.mp.dps = 80

#: Least squares takes this many nodes for each unknown coefficient.
NODES_PER_UNKNOWN = 4
#: How often a fit with a denominator is repeated, weighted by the denominator before it.
REFITS = 5
#: The error in the comment is the largest at this many evenly spaced points.
CHECKED_POINTS = 400


def evaluate_polynomial(coefficients, x):
    return sum(c * x**k for k, c in enumerate(coefficients))


def relative_error(numerator, denominator, function, x):
    approximation = evaluate_polynomial(numerator, x) / evaluate_polynomial(denominator, x)
    return abs(approximation / function(x) - 1)


def fit(description, function, ends, degrees, warp=lambda t: t):
    """Fit a rational function, print a comment with its error, and return its two polynomials.

    The interval runs from warp(ends[0]) to warp(ends[1]), and the nodes are Chebyshev's before
    they are warped. `degrees` are those of the numerator and the denominator.
    """
    low, high = map(mp.mpf, ends)
    top, bottom = degrees
    count = NODES_PER_UNKNOWN * (top + bottom + 1)
    angles = [mp.pi * (2 * i + 1) / (2 * count) for i in range(count)]
    nodes = [warp(low + (high - low) * (1 + mp.cos(angle)) / 2) for angle in angles]
    targets = [function(x) for x in nodes]
    denominator = [1]
    for _ in range(REFITS if bottom else 1):
        rows, right = [], []
        for x, y in zip(nodes, targets, strict=True):
            weight = 1 / (y * evaluate_polynomial(denominator, x))
            powers = [weight * x**k for k in range(max(degrees) + 1)]
            rows.append(powers[: top + 1] + [-y * p for p in powers[1 : bottom + 1]])
            right.append(weight * y)
        solution = list(mp.qr_solve(mp.matrix(rows), mp.matrix(right))[0])
        numerator, denominator = solution[: top + 1], [1, *solution[top + 1 :]]
    grid = map(warp, mp.linspace(low, high, CHECKED_POINTS))
    error = max(relative_error(numerator, denominator, function, x) for x in grid)
    print(f"\n# {description}. Error {mp.nstr(error, 2)}.")
    return numerator, denominator


def print_tuple(name, numbers):
    print(f"{name} = (")
    for number in numbers:
        print(f"    {float(number)!r},")
    print(")")


def print_nested(name, coefficients, count=4):
    """Knuth and Eve's form, ((inner(x) (x^2 + c_1) + d_1)(x^2 + c_2) + d_2)..., made monic.

    Each -c is a root of the odd part, taken as a polynomial in x^2. Only the smallest are taken
    out: with the larger ones, the terms would cancel.
    """
    inner, steps = [c / coefficients[-1] for c in coefficients], []
    roots = mp.polyroots(inner[1::2][::-1], maxsteps=500, extraprec=400)
    for root in sorted(roots, reverse=True)[:count]:
        for k in range(len(inner) - 3, -1, -1):  # divide by x^2 - root
            inner[k] += root * inner[k + 2]
        steps, inner = [-root, inner[0], *steps], inner[2:]
    print_tuple(f"{name}_INNER", inner)
    print_tuple(f"{name}_STEPS", steps)


def half_tanh_ratio(square):
    """tanh(r / 2) / r, as a function of r^2."""
    r = mp.sqrt(square)
    return mp.tanh(r / 2) / r if r else mp.mpf(1) / 2


def log_ratio(square):
    """log((1 + s) / (1 - s)) / s, as a function of s^2."""
    s = mp.sqrt(square)
    return 2 * mp.atanh(s) / s if s else mp.mpf(2)


def normal_centre(v):
    """The normal quantile of u over u - 1/2, where v = u(1 - u)."""
    x = mp.sqrt(max(1 - 4 * v, 0))
    return mp.sqrt(8) * mp.erfinv(x) / x if x else mp.sqrt(2 * mp.pi)


def normal_tail(r):
    """Minus the normal quantile of exp(-r^2)."""
    return mp.findroot(lambda z: mp.log(mp.ncdf(-z)) + r * r, mp.sqrt(2) * r)


def scaled_tail(x):
    """The normal tail beyond x, times exp(x^2 / 2)."""
    return mp.ncdf(-x) * mp.exp(x * x / 2)


def main():
    print('"""Coefficients from scripts/fit_coefficients.py, lowest power first."""')
    # `exp` reduces its argument to |r| <= log(2) / 2, so r^2 <= 0.1202.
    odd, even = fit("tanh(r / 2) / r in r^2 <= 0.1202", half_tanh_ratio, (0, 0.1202), (2, 2))
    print_tuple("EXP_ODD", [c / even[-1] for c in odd])
    print_tuple("EXP_EVEN", [c / even[-1] for c in even])

    # `log` reduces its argument to |s| <= (sqrt(2) - 1) / (sqrt(2) + 1), so s^2 <= 0.0295.
    series, _ = fit("log((1 + s) / (1 - s)) / s in s^2", log_ratio, (0, 0.0295), (7, 0))
    print_tuple("LOG", series)

    description = "The normal quantile over u - 1/2, in v = u(1 - u) >= 2^-10"
    top, bottom = fit(description, normal_centre, (-10, -2), (13, 13), lambda t: 2**t)
    print(f"NORMAL_FACTOR = {float(top[-1] / bottom[-1])!r}")
    print_nested("NORMAL_TOP", top)
    print_nested("NORMAL_BOTTOM", bottom)

    # The tail runs from about u = 2^-10, where the centre ends, to the least positive float.
    description = "Minus the normal quantile, in sqrt(-log(u)) from 2.6 to 27.3"
    top, bottom = fit(description, normal_tail, (mp.log(2.6), mp.log(27.3)), (10, 9), mp.exp)
    print_tuple("NORMAL_TAIL_TOP", top)
    print_tuple("NORMAL_TAIL_BOTTOM", bottom)

    description = "The normal tail beyond x, times exp(x^2 / 2), in x from 0 to 39"
    ends = (0, mp.log(40))
    top, bottom = fit(description, scaled_tail, ends, (9, 10), lambda t: mp.exp(t) - 1)
    print_tuple("MILLS_TOP", top)
    print_tuple("MILLS_BOTTOM", bottom)


if __name__ == "__main__":
    main()
