"""`qmcstudy lattice`: search for a generating vector."""

import sys
from typing import NamedTuple

import click

from qmcstudy.errors import InputError


class _Weights(NamedTuple):
    """Sets of weights, and the options that would give the same again."""

    sets: list[list[float]]
    as_options: str


@click.command()
@click.option("--dimension", "-d", required=True, help="How many components to find.")
@click.option("--n", "-n", required=True, help="The number of points, such as 2^20 or 1021.")
@click.option("--scale", help="Weights are scale / j^decay.  [default: 0.1]")
@click.option("--decay", help="See --scale.  [default: 1]")
@click.option(
    "--weights",
    multiple=True,
    help='Instead, one for all, or one for each: "1 0.5 0.2". Repeat it for a robust rule.',
)
@click.option(
    "--order-weights", multiple=True, help='For sets of 1, 2, ... coordinates: "1 0.1". May repeat.'
)
@click.option("--alpha", default="2", show_default=True, help="The smoothness: even.")
@click.option("--fixed", is_flag=True, help="Serve this n alone, not the powers of 2 below it.")
def lattice(
    dimension: str,
    n: str,
    scale: str | None,
    decay: str | None,
    weights: tuple[str, ...],
    order_weights: tuple[str, ...],
    alpha: str,
    fixed: bool,
) -> None:
    """Search for a lattice's generating vector.

    The search is component by component, for the weighted P_alpha. Save the output, and use it in a
    study as { kind = "lattice", table = "FILE", label = "mine" }.
    """
    from qmcstudy.inputs.numbers import whole, whole_between
    from qmcstudy.inputs.parameters import where
    from qmcstudy.quality.lattices import lattice_components
    from qmcstudy.sequences.sequence import MAX_DIMENSION

    with where("dimension"):
        count = whole_between(dimension, 1, MAX_DIMENSION)
    has_formula = scale is not None or decay is not None
    if weights and has_formula:
        raise InputError("--weights takes the place of --scale and --decay. Give one or the other.")
    if order_weights and not weights and not has_formula:
        weights = ("1",)  # so that the order weights alone decide
    products = _listed("weights", weights) if weights else _decaying(scale, decay, count)
    for_each_coordinate = [each * count if len(each) == 1 else each for each in products.sets]
    orders = _listed("order-weights", order_weights)

    components = lattice_components(
        count, n, for_each_coordinate, alpha, not fixed, orders.sets or None
    )
    hidden = not sys.stderr.isatty()
    with click.progressbar(components, count, file=sys.stderr, hidden=hidden) as progress:
        vector = list(progress)

    modulus = whole(n)
    options = [products.as_options, orders.as_options, f"--alpha {whole(alpha)}"]
    if fixed:
        options.append("--fixed")
    command = (
        f"qmcstudy lattice --dimension {count} --n {modulus} {' '.join(filter(None, options))}"
    )
    click.echo(f"# lattice\n# {command}")
    is_power_of_2 = modulus.bit_count() == 1
    if is_power_of_2 and fixed:
        click.echo("# For this n alone: use it with embedded = false.")
    elif is_power_of_2:
        click.echo("# Embedded: for every power of 2 up to n.")
    click.echo(f"{count} # dimensions\n{modulus} # points")
    click.echo("\n".join(map(str, vector)))


def _listed(option: str, texts: tuple[str, ...]) -> _Weights:
    """A set of weights from each use of an option."""
    from qmcstudy.inputs.numbers import real
    from qmcstudy.inputs.parameters import where

    with where(option):
        sets = [[real(word) for word in text.replace(", ", " ").split()] for text in texts]
    return _Weights(sets, " ".join(f'--{option} "{" ".join(map(repr, each))}"' for each in sets))


def _decaying(scale: str | None, decay: str | None, count: int) -> _Weights:
    """The weights scale / j^decay of the coordinates j = 1 to `count`."""
    import numpy as np

    from qmcstudy.inputs.numbers import real
    from qmcstudy.inputs.parameters import where
    from qmcstudy.sequences.lattice_search import DECAY, SCALE

    with where("scale"):
        factor = SCALE if scale is None else real(scale)
    with where("decay"):
        power = DECAY if decay is None else real(decay)
    with np.errstate(all="ignore"):  # the search refuses weights that have overflowed
        weights = factor / np.arange(1.0, count + 1) ** power
    return _Weights([weights.tolist()], f"--scale {factor!r} --decay {power!r}")
