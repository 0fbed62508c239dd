"""`qmcstudy merge` and `qmcstudy drop`."""

import click

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import printable, quote

_OUTPUT = click.option("-o", "--output", required=True, metavar="STORE", help="The new store.")


@click.command()
@click.argument("stores", nargs=-1, required=True)
@_OUTPUT
def merge(stores: tuple[str, ...], output: str) -> None:
    """Join stores of one problem and seed into a new one."""
    from qmcstudy.execution.merge import merge as merge_stores
    from qmcstudy.storage.files.place import Place

    merge_stores(stores, output)
    click.echo(f"Merged {len(stores)} stores into {Place(output).name}")


@click.command()
@click.argument("store")
@click.argument("labels", nargs=-1, required=True, metavar="AXIS=LABEL...")
@_OUTPUT
def drop(store: str, labels: tuple[str, ...], output: str) -> None:
    """Write a new store without some cells.

    A cell is left out if, on every axis that is named, it has one of the labels given.
    """
    from qmcstudy.storage import combine
    from qmcstudy.storage.files.place import Place

    count = combine.drop(store, chosen_labels(labels), output)
    cells = "1 cell" if count == 1 else f"{count:,} cells"
    click.echo(f"Wrote {Place(output).name} without {cells}")


def chosen_labels(pairs: tuple[str, ...]) -> dict[str, list[str]]:
    """Groups texts of the form AXIS=LABEL by their axis."""
    chosen: dict[str, list[str]] = {}
    for pair in pairs:
        axis, equals, label = pair.partition("=")
        if not equals:
            raise InputError(f"{quote(pair)} is no AXIS=LABEL. Write it as sequence=halton.")
        chosen.setdefault(printable(axis.strip()), []).append(label.strip())
    return chosen
