"""`qmcstudy status`."""

import click


@click.command()
@click.argument("store")
def status(store: str) -> None:
    """Show how complete a store is, during a run or after it."""
    from qmcstudy.storage.status import status_lines

    click.echo("\n".join(status_lines(store)))
