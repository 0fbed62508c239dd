"""The table of rates as LaTeX or Markdown, to paste into a paper. Users' text stays text."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import TextIO

from qmcstudy.analysis.arrays.cell_arrays import METHOD_AXES
from qmcstudy.analysis.comparison.standings import STANDINGS_KEY
from qmcstudy.analysis.wording import cell_names
from qmcstudy.inputs.names import unclashing
from qmcstudy.presentation.tables.overview import Overview
from qmcstudy.presentation.tables.terminal import (
    Columns,
    column_meanings,
    figure_columns,
    grouped,
    hoist_constants,
)

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "±": r"$\pm$",
}
_GREEK = re.compile(r"GREEK (?:SMALL LETTER (?!OMICRON)(\w+)|CAPITAL LETTER (\w+))")
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"
_CAPITALS = ("GAMMA", "DELTA", "THETA", "LAMDA", "XI", "PI", "SIGMA", "PHI", "PSI", "OMEGA")


def _contents(view: Overview) -> tuple[list[tuple[Columns, set[str]]], list[str]]:
    """Each table with the names of its columns of numbers, and the notes."""
    records = view.main_records
    if not records:
        return [], ["No replicate has finished yet."]
    labels = [record.labels for record in records]
    axes = cell_names.varying_axes(labels)
    settings = [axis for axis in axes if axis not in METHOD_AXES]
    records = [record for group in grouped(records, settings) for record in group]
    figures = figure_columns(records)
    constant = [
        a
        for a in cell_names.informative_axes(labels[0])
        if a in [axis for axis in view.axes if axis not in axes]
    ]
    facts = [cell_names.describe(labels[0], constant), *hoist_constants(records, figures)]
    columns = {
        unclashing(cell_names.text(axis), [*figures, "method", "warning"]): [
            cell_names.text(record.labels[axis]) for record in records
        ]
        for axis in settings
    }
    if len(settings) < len(axes):
        columns["method"] = [cell_names.method_name(record.labels, axes) for record in records]
    columns |= figures
    if any(record.warning for record in records):
        columns["warning"] = [record.warning for record in records]
    meanings = column_meanings(view.level)
    notes = [", ".join(filter(None, facts)) + "."]
    notes.append("; ".join(f"{k}: {meanings[k]}" for k in figures if k in meanings) + ".")
    notes += [*view.notes, *(f"{phrase}: {text}" for phrase, text in view.doubts(records).items())]
    tables = [(columns, set(figures))]
    if view.standings:
        tables += [(view.standings.by_setting(), {"lead"})]
        tables += [(view.standings.by_method(), {"typical", "worst"})]
        notes.append(STANDINGS_KEY)
    return tables, [cell_names.text(note) for note in notes]


def _rows(
    columns: Columns, numeric: set[str], text: Callable[[str], str], number: Callable[[str], str]
) -> Iterator[list[str]]:
    yield [text(name) for name in columns]
    for row in zip(*columns.values(), strict=True):
        yield [(number if k in numeric else text)(x) for k, x in zip(columns, row, strict=True)]


def write_markdown(view: Overview, file: TextIO) -> None:
    def text(words: str) -> str:
        words = re.sub(r"[\\`*_\[\]|~$!#]", r"\\\g<0>", words)
        return words.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    tables, notes = _contents(view)
    for columns, numeric in tables:
        header, *rows = _rows(columns, numeric, text, str)
        rule = ["--:" if name in numeric else "---" for name in columns]
        file.writelines(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))
        file.write("\n")
    file.write("\n\n".join(map(text, notes)) + "\n")


def write_latex(view: Overview, file: TextIO) -> None:
    """A `tabular` that needs booktabs alone. The notes are comments, for the caption."""
    tables, notes = _contents(view)
    file.writelines(f"% {note}\n" for note in notes)
    for columns, numeric in tables:
        header, *rows = (" & ".join(row) + r" \\" for row in _rows(columns, numeric, _latex, _math))
        kinds = "".join("r" if name in numeric else "l" for name in columns)
        lines = [rf"\begin{{tabular}}{{{kinds}}}", r"\toprule", header, r"\midrule", *rows]
        file.write("\n".join([*lines, r"\bottomrule", r"\end{tabular}", "", ""]))


def _latex(words: str) -> str:
    return re.sub(r"-(?=-)", "-{}", "".join(map(_character, unicodedata.normalize("NFC", words))))


def _character(character: str) -> str:
    """Letters that plain pdfLaTeX lacks would stop it, so they go by name or number."""
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    if greek := _GREEK.fullmatch(unicodedata.name(character, "")):
        name = greek[1].lower() if greek[1] else greek[2].title() * (greek[2] in _CAPITALS)
        if name:
            return f"$\\{name.replace('amda', 'ambda')}$"
    parts = unicodedata.normalize("NFD", character)
    accented = len(parts) == 2 and parts[0].isascii() and parts[1] in _ACCENTS
    latin = character in "ßæÆøØœŒłŁ" or (accented and character < "\u0180")
    return character if latin else f"{{[}}U+{ord(character):04X}]"


def _math(number: str) -> str:
    if number == "-":
        return "--"
    number = re.sub(r"e\+?(-?\d+)", r"\\times10^{\1}", number)
    return "$" + number.replace("±", r"\pm").replace("inf", r"\infty") + "$"
