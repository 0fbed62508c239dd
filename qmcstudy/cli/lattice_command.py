"""`qmcstudy lattice`: search for a generating vector."""

import sys

import click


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
    import numpy as np

    from qmcstudy.errors import InputError
    from qmcstudy.inputs.numbers import real, whole, whole_between
    from qmcstudy.inputs.parameters import where
    from qmcstudy.quality.lattices import lattice_components
    from qmcstudy.sequences.lattice_search import DECAY, SCALE
    from qmcstudy.sequences.sequence import MAX_DIMENSION

    with where("dimension"):
        count = whole_between(dimension, 1, MAX_DIMENSION)

    def numbers(option: str, texts: tuple[str, ...]) -> tuple[list[list[float]], str]:
        with where(option):
            sets = [[real(word) for word in text.replace(", ", " ").split()] for text in texts]
        return sets, " ".join(f'--{option} "{" ".join(map(repr, each))}"' for each in sets)

    if order_weights and not weights and scale is None and decay is None:
        weights = ("1",)
    if not weights:
        with where("scale"):
            factor = SCALE if scale is None else real(scale)
        with where("decay"):
            power = DECAY if decay is None else real(decay)
        with np.errstate(all="ignore"):
            gammas = [(factor / np.arange(1.0, count + 1) ** power).tolist()]
        chosen = f"--scale {factor!r} --decay {power!r}"
    elif scale is None and decay is None:
        gammas, chosen = numbers("weights", weights)
        gammas = [each * count if len(each) == 1 else each for each in gammas]
    else:
        raise InputError("--weights takes the place of --scale and --decay. Give one or the other.")

    orders, stated = numbers("order-weights", order_weights)
    chosen = f"{chosen} {stated}".strip()
    components = lattice_components(count, n, gammas, alpha, not fixed, orders or None)
    hidden = not sys.stderr.isatty()
    with click.progressbar(components, count, file=sys.stderr, hidden=hidden) as progress:
        vector = list(progress)

    modulus = whole(n)
    command = f"qmcstudy lattice --dimension {count} --n {modulus} {chosen} --alpha {whole(alpha)}"
    click.echo(f"# lattice\n# {command}{' --fixed' if fixed else ''}")
    if modulus.bit_count() == 1 and fixed:
        click.echo("# For this n alone: use it with embedded = false.")
    elif modulus.bit_count() == 1:
        click.echo("# Embedded: for every power of 2 up to n.")
    click.echo(f"{count} # dimensions\n{modulus} # points")
    click.echo("\n".join(map(str, vector)))
