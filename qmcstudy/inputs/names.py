"""Matches names in any of the spellings that people use, and shows users' text in messages."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from qmcstudy.errors import InputError

_APOSTROPHES = re.compile("['`\u2019\u02b9\u02bc\u2032]")
_SEPARATORS = re.compile("[\\s_\u2010-\u2015-]+")
_SPACED_PLUS = re.compile(r"-?\+-?")
#: The least similarity of a suggestion. It lets one wrong letter in three pass, which scores 2/3.
_LEAST_SIMILARITY = 0.65
#: A shorter name than this is part of too many others for that to suggest anything.
_SHORTEST_PART = 3
#: Only this many characters are compared, since difflib's time grows with the square of them.
_LONGEST_COMPARED = 100
#: A quoted value fits on a line of a terminal.
_LONGEST_QUOTE = 80


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """Return the form in which all spellings of `name` are equal.

    >>> fold("Sobol' Randomization")
    'sobol-randomisation'
    """
    text = unicodedata.normalize("NFKC", _APOSTROPHES.sub("", name))
    text = _SEPARATORS.sub("-", text.strip().casefold())
    text = _SPACED_PLUS.sub("+", text)
    return text.replace("ization", "isation").replace("centered", "centred")


def find(name: object, choices: Iterable[str]) -> str | None:
    """Return the choice that `name` spells, or None."""
    if not isinstance(name, str):
        return None
    folded = fold(name)
    return next((choice for choice in choices if fold(choice) == folded), None)


def choose(name: object, choices: Iterable[str], what: str) -> str:
    """Return the choice that `name` spells, or raise an error about an unknown `what`."""
    choices = list(choices)
    found = find(name, choices)
    if found is None:
        raise InputError(f"unknown {what} {quote(name)}. {suggest(name, choices)}")
    return found


def nearest(name: object, choices: Iterable[str]) -> str | None:
    """Return the choice for which `name` is most likely a slip, or None if none is close.

    >>> nearest("sobel", ["halton", "sobol"])
    'sobol'
    """
    by_folded = {fold(choice): choice for choice in choices}
    typed = fold(str(name))[:_LONGEST_COMPARED]
    similar = difflib.get_close_matches(typed, by_folded, cutoff=_LEAST_SIMILARITY)
    if similar:
        return by_folded[similar[0]]
    overlapping = [folded for folded in by_folded if _one_contains_the_other(typed, folded)]
    if overlapping:
        return by_folded[min(overlapping, key=len)]
    return None


def _one_contains_the_other(one: str, other: str) -> bool:
    shorter, longer = sorted([one, other], key=len)
    return len(shorter) >= _SHORTEST_PART and shorter in longer


def suggest(name: object, choices: Iterable[str]) -> str:
    """Return a sentence that lists the choices, after one that offers the nearest to `name`."""
    distinct = list({fold(choice): choice for choice in choices}.values())
    if not distinct:
        return "There are none to choose from here."
    listing = f"Choose from: {', '.join(distinct)}."
    near = nearest(name, distinct)
    return listing if near is None else f"Did you mean '{near}'? {listing}"


def quote(value: object) -> str:
    """Return a user's value for a message: short, and with control characters escaped."""
    text = repr(value)
    if len(text) <= _LONGEST_QUOTE:
        return text
    return text[: _LONGEST_QUOTE - len("...")] + "..."


def printable(text: object) -> str:
    """Return a user's text with everything that could steer a terminal escaped."""
    return "".join(map(_printable_character, str(text)))


def _printable_character(character: str) -> str:
    if character.isprintable() or character == "\n":
        return character
    return repr(character).strip("'")


def derivative_name(quantity: str, moved: str) -> str:
    """Return the name of a quantity's derivative in a key, or in one entry of a key.

    >>> derivative_name("value", "spot[0]")
    'd(value)/d(spot[0])'
    """
    return f"d({quantity})/d({moved})"


def unclashing(name: str, taken: Iterable[object]) -> str:
    """Return a name of ours, with `_` added until it is none of those that the user has `taken`."""
    taken = set(taken)
    while name in taken:
        name += "_"
    return name
