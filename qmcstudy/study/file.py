"""Study files."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import printable, quote
from qmcstudy.inputs.parameters import match_keys, where
from qmcstudy.inputs.text import read_text
from qmcstudy.study.limits import MAX_FILE_BYTES
from qmcstudy.study.study import Study

_POWER = r"(?:\d{1,20} ?\* ?)?\d{1,20} ?(?:\^|\*\*) ?-?\d{1,3}"
_SIZE = rf"(?:{_POWER}|\d{{1,20}})"
# Strings and comments match first, so that only what is outside them is rewritten.
_TOKEN = re.compile(
    r"""(?P<kept>\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)"""
    r"|[\u201c\u201e](?P<curly>[^\u201c\u201d\u201e\"\n]*)[\u201c\u201d]"
    rf"|(?<![\w.])(?P<bare>{_SIZE} ?\.\. ?{_SIZE}(?: by {_SIZE})?|{_POWER})(?![\w.])"
    r"|(?P<space>[\u00a0\u202f\u2009\u200b\ufeff])"
    r"|(?P<minus>\u2212)"
)
#: The parser's time grows as the square of a key's parts.
_DEEP_KEY = re.compile(r"\.(?:[ \t]*+[\w-]++[ \t]*+\.){64}")
_HINTS = (
    (r"^```", "Leave out the Markdown fence."),
    (r"\d ?%(?!\")", 'A percentage goes in quotes, as in "5%", or is written as 0.05.'),
    (
        r"[=\[,]\s*\d+(?: ?/ ?\d+|[DWMYdwmy])\b",
        'Times are numbers of years, such as 0.25. A fraction goes in quotes, as in "3/12".',
    ),
    (r"\d,\d", "Decimals take a point, as in 0.05, and thousands take no comma."),
    (r"\\", "Write paths with / in place of \\."),
    (r"=\s*\[?\s*[^\W\d]", 'Text goes in quotes, as in "sobol"; true and false are in lower case.'),
    (r"=\s*[^\[]*,", "A list goes in brackets, as in [16, 256]."),
    (r"[=\[,]\s*-?\.\d", "A decimal needs its leading zero, as in 0.05."),
)


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read and validate a study file. Files that it names are relative to it.

    Any Python file that it names is run, so read only study files that you trust.

    Args:
        path: the TOML file.

    Returns:
        The study, ready for `plan` or `run`.

    Raises:
        InputError: naming the file and the key that is at fault.

    Examples:
        >>> import tempfile
        >>> from pathlib import Path
        >>> import qmcstudy as qs
        >>> text = '''
        ... problem = { kind = "product" }
        ... grid = { dimension = 2, n = 64 }
        ... '''
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder) / "study.toml"
        ...     _ = path.write_text(text)
        ...     qs.load_study(path).problem
        {'kind': 'product'}
    """
    tables = read_tables(path)
    with where(printable(Path(path).expanduser())):
        for name in ("problem", "grid"):
            if name not in tables:
                raise InputError(f"there is no [{name}] table. A study needs [problem] and [grid].")
        return Study(**tables, folder=Path(path).expanduser().parent)


def read_tables(path: str | os.PathLike[str]) -> dict[str, Any]:
    path = Path(path).expanduser()
    if os.path.isdir(path):  # noqa: PTH112  (unlike Path.is_dir, it never raises)
        raise InputError(f"{printable(path)} is a folder. Give the study's TOML file.")
    text = read_text(path, MAX_FILE_BYTES)
    with where(printable(path)):
        return match_keys(
            _parse(text),
            [
                "seed",
                "replicates",
                "problem",
                "grid",
                "statistics",
                "derivatives",
                "stop",
                "calls",
                "exclude",
            ],
        )


def _parse(text: str) -> dict[str, Any]:
    if _DEEP_KEY.search(_TOKEN.sub(lambda m: "k" if m["kept"] else m[0], text)):
        raise InputError("a key has more than 64 dotted parts. Shorten it.")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_spaced_keys(_TOKEN.sub(_as_toml, text)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text)) from None
    except (RecursionError, ValueError):
        raise InputError("a value is too long or too deeply nested to read. Shorten it.") from None


def _as_toml(match: re.Match[str]) -> str:
    """What is not TOML but can mean only one thing: 2**10, curly quotes, typographic spaces."""
    if match.lastgroup in ("curly", "bare"):
        return f'"{match[match.lastgroup]}"'
    return match["kept"] or ("-" if match["minus"] else " ")


def _spaced_keys(text: str) -> str:
    return re.sub(r"(?m)^([ \t]*)([A-Za-z]\w*(?: \w+){1,3})(?=[ \t]*=)", r'\1"\2"', text)


def _explain(message: str, text: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", message)
    if place is None:
        return f"this is not valid TOML: {message}. Is a bracket or a quote left open?"
    line = text.split("\n")[int(place[1]) - 1].strip()
    cause = message[: place.start()]
    code = line[:1000].partition("#")[0]
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, code)), "Correct it.")
    if "overwrite" in cause or "twice" in cause:
        hint = "It is given twice; keep one."
    return f"line {place[1]} is not valid TOML ({cause}): {quote(line)}. {hint}"
