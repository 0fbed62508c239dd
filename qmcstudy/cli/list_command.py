"""`qmcstudy list`."""

import shutil
import textwrap
from collections.abc import Mapping
from typing import Any

import click


@click.command("list")
@click.argument("name", required=False)
def list_names(name: str | None) -> None:
    """List the names that a study file can use.

    With the NAME of a problem, model or sequence, print its keys and defaults as a study that runs.
    """
    if name is not None:
        from qmcstudy.study.examples import example

        click.echo(example(name))
        return

    from qmcstudy.estimators.statistics.catalogue import STATISTICS
    from qmcstudy.methods.constructions import CONSTRUCTIONS
    from qmcstudy.methods.reductions.catalogue import PLAIN, REDUCTIONS
    from qmcstudy.problems.catalogue import PROBLEMS
    from qmcstudy.problems.finance.control_claims import CONTROLS
    from qmcstudy.problems.finance.greeks import GREEKS
    from qmcstudy.problems.finance.models.catalogue import MODELS
    from qmcstudy.problems.functions.genz import GENZ_FAMILIES
    from qmcstudy.problems.user.function_specification import FunctionSpecification
    from qmcstudy.sequences.catalogue import SEQUENCES
    from qmcstudy.sequences.sequence import RANDOMISATIONS

    sequences = {
        kind: f"{family.summary} [{', '.join(family.randomisations)}]"
        for kind, family in SEQUENCES.items()
    }
    problems = {kind: problem.summary for kind, problem in PROBLEMS.items()}
    problems[FunctionSpecification.kind] = FunctionSpecification.summary
    reductions = {name: reduction.summary for name, reduction in REDUCTIONS.items()}
    sections = {
        "sequence [its randomisations, the default first]": sequences,
        "randomisation": RANDOMISATIONS,
        "construction": CONSTRUCTIONS,
        "variance_reduction [join several with +]": {PLAIN: "plain sampling", **reductions},
        "problem kind": problems,
    }
    tables: dict[str, Mapping[str, Any]] = {
        "statistics": STATISTICS,
        "model": MODELS,
        "greeks": GREEKS,
        "controls": CONTROLS,
        "genz family": GENZ_FAMILIES,
    }
    for title, table in tables.items():
        sections[title] = {name: entry.summary for name, entry in table.items()}
    click.echo("\n\n".join(_section(title, rows) for title, rows in sections.items()))


def _section(title: str, rows: Mapping[str, str]) -> str:
    width = min(max(shutil.get_terminal_size().columns, 60), 120)
    lines = [
        textwrap.fill(
            text,
            width,
            initial_indent=f"  {name:<22} ",
            subsequent_indent=" " * 25,
            break_on_hyphens=False,
        )
        for name, text in rows.items()
    ]
    return "\n".join([title, *lines])
