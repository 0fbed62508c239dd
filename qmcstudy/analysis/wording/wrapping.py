"""Fits long names into narrow places."""

import re
import textwrap
from typing import Any

# This matches the place after each "+" that joins two names, as in "antithetic+importance".
_AFTER_A_JOIN = re.compile(r"(?<=[a-z]{2}\+)(?=[a-z]{2})")
# textwrap takes a form feed for a space, and so may break a line there.
_BREAK_HERE = "\f"


def wrap_name(name: str, width: int, **options: Any) -> list[str]:
    """The lines of `textwrap.wrap`, except that joined names are broken after a "+" if need be."""
    name = name.replace("\n", " ")
    if len(name) > width:
        name = _AFTER_A_JOIN.sub(_BREAK_HERE, name)
    lines = textwrap.wrap(name, width, replace_whitespace=False, **options)
    return [line.replace(_BREAK_HERE, "") for line in lines]


def shorten(name: str, width: int, lines: int) -> str:
    """`name` wrapped, and cut in the middle to about so many lines, since ends often differ."""
    room = width * lines
    if len(name) > room:
        name = f"{name[: room // 2 - 1]}…{name[-(room // 2) :]}"
    return "\n".join(wrap_name(name, width, break_on_hyphens=False))
