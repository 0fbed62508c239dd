"""`qmcstudy integrate`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qmcstudy.cli.running import interruptible, scheduler_options
from qmcstudy.errors import InputError

if TYPE_CHECKING:
    from qmcstudy.solve.answer import Answer

_RESUME = "Finished work is saved. Run the same command again to resume."
_NOTHING_SAVED = "Nothing was saved. With --store PATH, the same command resumes where it stopped."


@click.command()
@click.argument("study_file", metavar="STUDY.toml")
@click.option("--atol", metavar="X", help="The absolute tolerance.  [default: that of [stop]]")
@click.option("--rtol", metavar="X", help="The relative tolerance.")
@click.option("--level", metavar="P", help="The confidence level.  [default: 0.95]")
@click.option("--seed", metavar="K", help="[default: the file's]")
@click.option("--min-evaluations", metavar="N", help="The fewest sampled points behind the answer.")
@click.option("--max-evaluations", metavar="N", help="The budget.  [default: 2^32]")
@click.option("--max-seconds", metavar="S", help="After this long, give the interval so far.")
@click.option(
    "--refine",
    metavar="AXIS[=VALUES]",
    help="Give the limit along an axis, such as dimension=2^1..2^12, or one that [grid] sweeps.",
)
@click.option("--store", metavar="PATH_OR_URL", help="Keep the work there, so that it can resume.")
@scheduler_options
@click.option("--format", "output", type=click.Choice(["table", "json"]), default="table")
def integrate(study_file: str, refine: str | None, output: str, **options: Any) -> None:
    """Give the study's integral to a tolerance, by the quickest method.

    Method axes in [grid] narrow the choice, and its n is not used. The exit status is 1 if the
    tolerance is not met.
    """
    with interruptible(_NOTHING_SAVED if options["store"] is None else _RESUME):
        from qmcstudy.solve.integrate import integrate as solve

        arguments = _arguments(study_file, refine)
        given = {key: value for key, value in options.items() if value is not None}
        if given.keys() & {"atol", "rtol"}:
            arguments |= {"atol": None, "rtol": None}
        answer = solve(**arguments | given, progress=True, folder=Path(study_file).parent)
    if output == "json":
        click.echo(_as_json(answer))
    else:
        click.echo(answer)
    if not answer.converged:
        raise click.exceptions.Exit(1)


def _as_json(answer: "Answer") -> str:
    """JSON has no NaN or infinity, so they are null."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: plain(each) for name, each in value.items()}
        if isinstance(value, tuple):
            return [plain(each) for each in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    fields = {name: value for name, value in vars(answer).items() if name != "results"}
    return json.dumps(plain(fields), indent=2)


def _arguments(study_file: str, refine: str | None) -> dict[str, Any]:
    from qmcstudy.cells import AXES
    from qmcstudy.inputs.names import find, printable
    from qmcstudy.inputs.parameters import listed, match_keys, where
    from qmcstudy.solve.request import METHOD_AXES
    from qmcstudy.study.file import read_tables

    tables = read_tables(study_file)
    with where(printable(study_file)):
        if not isinstance(problem := tables.get("problem"), dict):
            raise InputError("integrate takes one [problem] table, and no suite.")
        if tables.get("exclude"):
            raise InputError(
                "integrate chooses among all the methods that [grid] allows, so it cannot keep to "
                "exclude. Remove that, and list only the wanted methods in [grid], or use "
                "`qmcstudy run` with a [stop] table."
            )
        grid = match_keys(tables.get("grid", {}), [*AXES, "n"], others=True)
        arguments = match_keys(tables.get("stop", {}), ["atol", "rtol", "level"])
        grid.pop("n", None)
        arguments["methods"] = {axis: grid.pop(axis) for axis in METHOD_AXES if axis in grid}
        if refine is not None:
            axis, _, text = (part.strip() for part in refine.partition("="))
            swept = grid.pop(find(axis, grid) or "", None)
            if not text and swept is None:
                raise InputError(f"--refine: give the values, as in {printable(axis)}=2^1..2^12.")
            values = text if ".." in text else text.strip("[]").split(",")
            arguments["refine"] = {axis: values if text else swept}
        arguments["dimension"] = grid.pop("dimension", None)
        for key, value in grid.items():
            if len(listed(value)) != 1:
                raise InputError(
                    f"[grid] {printable(key)} has several values, and integrate gives one answer. "
                    "Keep one, name it in --refine, or use `qmcstudy run` with a [stop] table."
                )
            problem[key] = listed(value)[0]
    arguments["statistics"] = tables.get("statistics")
    arguments["derivatives"] = tables.get("derivatives")
    arguments["calls"] = tables.get("calls")
    return arguments | {"problem": problem, "seed": tables.get("seed", 0)}
