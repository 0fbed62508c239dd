"""Digests of one function's code, to which comments, docstrings and line numbers do not matter."""

import ast
import bisect
import dis
import hashlib
import inspect
import sys
import textwrap
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

PYTHON = f"python-{sys.version_info.major}.{sys.version_info.minor}"
#: Every digest starts with this, which no short value's `repr` does.
DIGEST_MARK = "#"

# Python compiles the same source in two ways. `np.exp(x)` loads an attribute and a NULL if `np` was
# imported in the same file, and a method if not, as in a notebook. A name from outside a function
# is a global at the top of a file, but a free variable once the file is wrapped in `def main()`.
_SYNONYMS = {"LOAD_METHOD": "LOAD_ATTR", "LOAD_DEREF": "LOAD_GLOBAL"}
_BOOKKEEPING = {"PUSH_NULL", "COPY_FREE_VARS", "NOP", "EXTENDED_ARG"}
_JUMPS = {*dis.hasjrel, *dis.hasjabs}


def digest(text: str) -> str:
    """Return 96 bits of the text's SHA-256, behind `DIGEST_MARK`."""
    return DIGEST_MARK + hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]


def code_digests(function: FunctionType) -> dict[str, str]:
    """Return what a store keeps of a function's code, for `same_code` to compare."""
    return {
        "python": PYTHON,
        "bytecode": digest(repr(_literal_listing(function.__code__))),
        "instructions": digest(repr(_normalised_listing(function.__code__))),
        "source": _source_digest(function),
    }


def is_code(part: object) -> bool:
    """Whether a part of a fingerprint came from `code_digests`."""
    return isinstance(part, dict) and "bytecode" in part


def same_code(stored: dict[str, str], current: dict[str, str]) -> bool | None:
    """Whether two functions have the same code, or None if that cannot be told.

    The source is compared only across versions of Python, since a file may have been edited after
    its function was compiled.
    """
    if stored["python"] != current["python"]:
        return stored["source"] == current["source"] if stored["source"] else None
    if "instructions" in stored and "instructions" in current:
        return stored["instructions"] == current["instructions"]
    return stored["bytecode"] == current["bytecode"]  # Older stores have only this.


def all_instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the instructions of some code, and of the functions that are defined in it."""
    for instruction in dis.get_instructions(code):
        yield instruction
        if isinstance(instruction.argval, CodeType):
            yield from all_instructions(instruction.argval)


def _source_digest(function: FunctionType) -> str:
    try:
        return digest(ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function)))))
    except Exception:  # It was typed at a prompt, or is a lambda in the middle of a statement.
        return ""


def _literal_listing(code: CodeType) -> object:
    """List the bytecode as it is. Stores hold digests of this, so it must not change."""
    steps = []
    for instruction in dis.get_instructions(code):
        operand = _operand(instruction, code)
        if isinstance(operand, CodeType):
            operand = _literal_listing(operand)
        steps.append((instruction.opname, operand))
    return _argument_names(code), steps


def _normalised_listing(code: CodeType) -> object:
    """List the bytecode without what depends on the file around it."""
    kept = [each for each in dis.get_instructions(code) if each.opname not in _BOOKKEEPING]
    offsets = [instruction.offset for instruction in kept]

    def position(offset: int) -> int:
        return bisect.bisect_left(offsets, offset)

    steps = []
    for instruction in kept:
        operand = _operand(instruction, code)
        if isinstance(operand, CodeType):
            operand = _normalised_listing(operand)
        elif instruction.opcode in _JUMPS:
            operand = position(operand)
        steps.append((_SYNONYMS.get(instruction.opname, instruction.opname), operand))
    # Only the table of handlers says which instructions a `try` covers.
    handler_of = {}
    for entry in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
        for covered in range(position(entry.start), position(entry.end)):
            handler_of[covered] = position(entry.target)
    return _argument_names(code), steps, handler_of


def _operand(instruction: dis.Instruction, code: CodeType) -> Any:
    if instruction.opname == "KW_NAMES":  # `dis` does not look this one up in Python 3.11.
        return code.co_consts[instruction.arg or 0]
    if isinstance(instruction.argval, frozenset):  # A set's order differs between processes.
        return sorted(map(repr, instruction.argval))
    return instruction.argval


def _argument_names(code: CodeType) -> tuple[str, ...]:
    return code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
