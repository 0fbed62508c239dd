"""The randomisations of a net, and the numbers, or modes, by which kernels know them."""

NET_RANDOMISATIONS = ("owen", "linear", "digital-shift", "shift", "baker", "none")
#: These need no digits, so they apply to any points.
SHIFTS = ("shift", "baker", "none")

OWEN, LINEAR, DIGITAL_SHIFT, SHIFT, BAKER, NONE, RANDOM_START = range(7)


def mode_of(randomisation: str) -> int:
    """The mode of a randomisation's name."""
    return (*NET_RANDOMISATIONS, "random-start").index(randomisation)
