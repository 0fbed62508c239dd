"""The table of rates as LaTeX or Markdown, to paste into a paper. Users' text stays text."""

import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass

from qmcstudy.analysis.comparison.standings import STANDINGS_KEY
from qmcstudy.analysis.wording import cell_names
from qmcstudy.analysis.wording.number_formats import MISSING
from qmcstudy.inputs.names import unclashing
from qmcstudy.presentation.tables.columns import (
    Columns,
    column_key,
    figure_columns,
    in_order_of,
    take_out_constants,
)
from qmcstudy.presentation.tables.overview import Overview

_LATEX_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these two would be read as arguments of the \\ before them.
    "[": "{[}",
    "*": "{*}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "±": r"$\pm$",
}
# LaTeX has commands for only those Greek letters that do not look like Latin ones.
_SMALL_GREEK = re.compile(r"GREEK SMALL LETTER (?!OMICRON)(\w+)")
_CAPITAL_GREEK = re.compile(
    r"GREEK CAPITAL LETTER (GAMMA|DELTA|THETA|LAMDA|XI|PI|SIGMA|PHI|PSI|OMEGA)"
)
# Plain pdfLaTeX can set these letters, and these accents on the letters before Latin Extended-B.
_LATIN_LETTERS = "ßæÆøØœŒłŁ"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"
_LATIN_EXTENDED_B = "\u0180"


@dataclass(frozen=True)
class _Table:
    columns: Columns
    #: The headings of the columns that hold numbers.
    numeric: Collection[str]

    def escaped(self, text: Callable[[str], str], number: Callable[[str], str]) -> list[list[str]]:
        """The header and then the rows, with each entry put through one of the two functions."""
        columns = [
            [text(heading), *map(number if heading in self.numeric else text, texts)]
            for heading, texts in self.columns.items()
        ]
        return [list(row) for row in zip(*columns, strict=True)]


def as_markdown(view: Overview) -> str:
    """The tables, and then the notes as paragraphs."""
    tables, notes = _tables_and_notes(view)
    blocks = []
    for table in tables:
        header, *rows = table.escaped(_markdown_text, str)
        rule = ["--:" if heading in table.numeric else "---" for heading in table.columns]
        blocks.append("\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows)))
    return "\n\n".join([*blocks, *map(_markdown_text, notes)]) + "\n"


def as_latex(view: Overview) -> str:
    """A `tabular` that needs booktabs alone. The notes are comments, for the caption."""
    tables, notes = _tables_and_notes(view)
    lines = [f"% {note}" for note in notes]
    for table in tables:
        escaped = table.escaped(_latex_text, _latex_number)
        header, *rows = (" & ".join(row) + r" \\" for row in escaped)
        alignment = "".join("r" if heading in table.numeric else "l" for heading in table.columns)
        lines += [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *rows]
        lines += [r"\bottomrule", r"\end{tabular}", ""]
    return "\n".join(lines) + "\n"


def _tables_and_notes(view: Overview) -> tuple[list[_Table], list[str]]:
    if not view.rows:
        return [], ["No replicate has finished yet."]
    axes = view.varying_axes
    settings = cell_names.setting_axes(axes)
    rows = in_order_of(view.main_rows, settings)
    figures = figure_columns(rows)
    shared = view.shared_labels
    facts = [cell_names.describe(shared, shared), *take_out_constants(rows, figures)]

    columns: Columns = {}
    for axis in settings:
        heading = unclashing(cell_names.text(axis), [*figures, "method", "warning"])
        columns[heading] = [cell_names.text(row.labels[axis]) for row in rows]
    if cell_names.method_axes(axes):
        columns["method"] = [cell_names.method_name(row.labels, axes) for row in rows]
    columns |= figures
    if any(row.phrases for row in rows):
        columns["warning"] = [row.warning for row in rows]

    tables = [_Table(columns, figures)]
    notes = [f"{cell_names.joined(facts)}.", column_key(view.level, figures), *view.notes]
    notes += view.explained_warnings(rows)
    if view.standings:
        tables.append(_Table(view.standings.by_setting(), ["lead"]))
        tables.append(_Table(view.standings.by_method(), ["typical", "worst"]))
        notes.append(STANDINGS_KEY)
    return tables, [cell_names.text(note) for note in notes]


def _markdown_text(words: str) -> str:
    words = re.sub(r"[\\`*_\[\]|~$!#]", r"\\\g<0>", words)
    return words.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex_text(words: str) -> str:
    escaped = "".join(map(_latex_character, unicodedata.normalize("NFC", words)))
    return re.sub(r"-(?=-)", "-{}", escaped)  # two hyphens would become a dash


def _latex_character(character: str) -> str:
    """Letters that plain pdfLaTeX lacks would stop it, so they go by name or by number."""
    if character in _LATEX_ESCAPES:
        return _LATEX_ESCAPES[character]
    if character.isascii() or character in _LATIN_LETTERS or _is_accented_latin(character):
        return character
    name = unicodedata.name(character, "")
    if small := _SMALL_GREEK.fullmatch(name):
        command = small[1].lower()
    elif capital := _CAPITAL_GREEK.fullmatch(name):
        command = capital[1].title()
    else:
        return f"{{[}}U+{ord(character):04X}]"
    return f"$\\{command.replace('amda', 'ambda')}$"  # Unicode spells it "lamda"


def _is_accented_latin(character: str) -> bool:
    letter, *marks = list(unicodedata.normalize("NFD", character))
    has_one_accent = len(marks) == 1 and marks[0] in _ACCENTS
    return letter.isascii() and has_one_accent and character < _LATIN_EXTENDED_B


def _latex_number(number: str) -> str:
    if number == MISSING:
        return "--"
    number = re.sub(r"e\+?(-?\d+)", r"\\times10^{\1}", number)
    return "$" + number.replace("±", r"\pm").replace("inf", r"\infty") + "$"
