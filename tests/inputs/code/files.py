"""Writes users' files, and reads studies from them."""

import textwrap

import qmcstudy as qs


def write(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.py").write_text(textwrap.dedent(text))


def from_file(folder, **problem):
    problem = {"function": "model.py:payoff"} | problem
    return qs.Study(problem, {"dimension": 2, "n": 64}, 2, folder=folder)
