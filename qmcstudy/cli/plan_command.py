"""`qmcstudy plan`."""

import click

from qmcstudy.cli.running import STORE_HELP, default_store


@click.command()
@click.argument("study_file", metavar="STUDY.toml")
@click.option("--store", metavar="PATH_OR_URL", help=STORE_HELP)
def plan(study_file: str, store: str | None) -> None:
    """Check a study, and show what running it would cost."""
    from qmcstudy.study.file import load_study

    study = load_study(study_file)

    from qmcstudy.execution.plan import plan as plan_study

    planned = plan_study(study, default_store(study_file) if store is None else store)
    click.echo(f"{study!r}\n\n{planned!r}")
