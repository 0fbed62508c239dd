import linecache
import textwrap

import pytest

from qmcstudy.inputs.code.bytecode import code_digests, same_code
from qmcstudy.inputs.code.changes import changes, identify

IMPORT = "import numpy as np\n"
FUNCTIONS = [
    "def f(x): return np.exp(x.sum(1))",
    "def f(x): return np.linalg.norm(x, axis=1) if x.ndim > 1 else np.abs(*[x])",
    "f = lambda x: np.maximum(x, 0).mean(axis=1)",
    """
def f(x):
    for _ in range(3):
        try:
            with np.errstate(all="raise"):
                x = np.log(x)
        except FloatingPointError:
            x = np.abs(x)
    return x
""",
]


def compiled(*cells):
    """The `f` that some pieces of source define, when each is compiled alone as a cell is."""
    namespace = {"__name__": "__main__"}
    for cell in cells:
        file = f"<cell {hash(cell)}>"
        linecache.cache[file] = len(cell), None, cell.splitlines(keepends=True), file
        exec(compile(cell, file, "exec"), namespace)
    return namespace["f"]


def differences(old, new):
    return changes(identify({"function": old}), identify({"function": new}))


@pytest.mark.parametrize("source", [*FUNCTIONS, "def f(x): return [np.sin(row) for row in x]"])
def test_moving_a_function_from_a_notebook_to_a_script_is_no_change(source):
    assert differences(compiled(IMPORT, source), compiled(IMPORT + source)) == []


@pytest.mark.parametrize("source", FUNCTIONS)
def test_wrapping_a_script_in_a_main_function_is_no_change(source):
    body = textwrap.indent(f"{IMPORT}{source}\nreturn f", "    ")
    in_main = compiled(f"def main():\n{body}\nf = main()")
    assert differences(compiled(IMPORT + source), in_main) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("return np.exp(x)", "return np.expm1(x)"),
        ("return x.sum(axis=1)", "return x.sum(keepdims=1)"),
        ("return x * 1", "return x * 1.0"),
        ("return x if x > 0 else 0", "return x if x >= 0 else 0"),
        ("if x: x += 1\n x *= 2\n return x", "if x: x += 1; x *= 2\n return x"),
        ("try: x += 1; x /= 2\n except: pass", "x += 1\n try: x /= 2\n except: pass"),
        ("return [np.sin(y) for y in x]", "return [np.cos(y) for y in x]"),
    ],
)
def test_a_small_edit_on_the_way_is_a_change(old, new):
    in_notebook = compiled(IMPORT, f"def f(x):\n {old}")
    in_script = compiled(f"{IMPORT}def f(x):\n {new}")
    assert differences(in_notebook, in_script) == ["the code of function has changed"]


def test_under_another_python_the_source_is_compared():
    def from_older_python(source):
        foreign = {"python": "python-3.0", "bytecode": "other", "instructions": "other"}
        return code_digests(compiled(source)) | foreign

    current = code_digests(compiled("def f(x): return 2 * x"))
    assert same_code(from_older_python("def f(x):\n    return 2*x  # twice"), current) is True
    assert same_code(from_older_python("def f(x): return 3 * x"), current) is False
