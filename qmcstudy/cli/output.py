"""Prints what is meant for a file or for another program."""

import sys


def print_document(text: str) -> None:
    """Write CSV, JSON, LaTeX, Markdown or TOML to standard output, as UTF-8 on every machine.

    Python would use the locale's encoding, which on Windows is often cp1252. That has no Greek
    letters, and its other characters beyond ASCII are not valid UTF-8.
    """
    binary = getattr(sys.stdout, "buffer", None)
    if binary is None or sys.stdout.isatty():
        # A terminal shows text in its own encoding, and a notebook's stream takes no bytes.
        sys.stdout.write(text)
        return
    sys.stdout.flush()
    binary.write(text.encode("utf-8", "backslashreplace"))
    binary.flush()
