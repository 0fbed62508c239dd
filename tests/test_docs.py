"""The examples in the README, the docs, the docstrings and the notebooks."""

import doctest
import importlib
import inspect
import itertools
import re
import shlex
import shutil
import subprocess

import matplotlib
import pytest

import qmcstudy as qs
from qmcstudy.analysis.wording.warning_phrases import StandardWarning
from qmcstudy.methods.constructions import CONSTRUCTIONS
from qmcstudy.problems.catalogue import PROBLEMS
from qmcstudy.problems.cell_warning import WarningKind
from qmcstudy.problems.finance.models.catalogue import MODELS
from qmcstudy.sequences.catalogue import SEQUENCES
from qmcstudy.sequences.sequence import RANDOMISATIONS
from tests.support import COMMAND, ROOT

matplotlib.use("agg")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
by_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "studies", tmp_path / "studies")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
@by_page
def test_a_pages_examples_run_in_order(page, folder):
    """A block that starts with a file's name is saved. Commands for a cluster are left out."""
    namespace = {}
    for language, code in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text()):
        if name := re.match(r"# (\S+\.(?:py|toml))\n", code):
            (folder / name[1]).write_text(code)
        if language == "toml" and "[grid]" in code and "table =" not in code:
            (folder / "example.toml").write_text(code)
            assert qs.load_study("example.toml").cells()
        elif language == "python" and not name and "dask_jobqueue" not in code:
            exec(code, namespace)
        elif language == "sh":
            for line in re.findall(r"(?m)^qmcstudy (.*?)(?: > \S+)?(?: +#.*)?$", code):
                if "://" not in line:
                    done = subprocess.run([*COMMAND, *shlex.split(line)], capture_output=True)
                    assert done.returncode == 0, (line, done.stderr)


@by_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("sequences.md", [*SEQUENCES, *RANDOMISATIONS]),
        ("problems.md", [*PROBLEMS, *MODELS]),
        ("constructions.md", [name for name in CONSTRUCTIONS if name != "none"]),
        ("reference.md", qs.__all__),
    ],
)
def test_every_name_is_documented(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if not re.search(f'[`"]{re.escape(name)}[`"(]', text)] == []


#: The functions that implement a method from the literature, and so must cite it.
PUBLISHED_METHODS = [
    "asymptotic_coefficients",
    "compare",
    "control_variates",
    "cost_to_reach",
    "derive",
    "discrepancy",
    "discrepancy_bounds",
    "effective_dimension",
    "expected_discrepancy",
    "fit_rates",
    "hardy_krause_variation",
    "integrate",
    "internal_replicates",
    "koksma_hlawka",
    "lq_discrepancy",
    "median_of",
    "multilevel",
    "p_alpha",
    "points",
    "search_lattice",
    "single_sample",
    "sobol_indices",
    "sobol_properties",
    "t_value",
]
#: A citation such as "Owen (1995)" or "(Au and Beck, 2001)": a name, and then a year.
CITATION = re.compile(r"([A-Z]\w+)(?:'s?| and others| et al\.)?(?: \(|, )((?:19|20)\d\d)[),;]")


def public_callables():
    """The names of the public functions and classes, apart from the exceptions."""
    found = {name: getattr(qs, name) for name in qs.__all__}
    exceptions = (qs.InputError, qs.RunError, qs.StudyWarning)
    return [name for name, value in found.items() if callable(value) and value not in exceptions]


def docstring_section(docstring, *titles):
    """The indented text under the first of these headings, or "" if there is none."""
    match = re.search(rf"(?ms)^(?:{'|'.join(titles)}):\n(.*?)(?=^\S|\Z)", docstring)
    return match[1] if match else ""


@pytest.mark.parametrize("name", public_callables())
def test_a_public_docstring_has_its_arguments_its_result_and_an_example(name):
    public = getattr(qs, name)
    docstring = inspect.getdoc(public)
    arguments = docstring_section(docstring, "Args", "Attributes")
    described = re.findall(r"(?m)^    \**(\w+):", arguments)
    assert sorted(described) == sorted(inspect.signature(public).parameters)
    assert inspect.isclass(public) or docstring_section(docstring, "Returns")
    assert ">>>" in docstring_section(docstring, "Examples")


@pytest.mark.parametrize("name", PUBLISHED_METHODS)
def test_a_published_method_cites_its_source(name):
    assert CITATION.search(" ".join(inspect.getdoc(getattr(qs, name)).split()))


def test_every_citation_is_in_the_bibliography():
    entries = " ".join((ROOT / "docs" / "bibliography.md").read_text().split()).split(" - ")
    texts = [page.read_text() for page in PAGES]
    texts += [inspect.getdoc(getattr(qs, name)) for name in public_callables()]
    cited = set(CITATION.findall(" ".join(" ".join(texts).split())))
    assert len(cited) > len(PUBLISHED_METHODS)
    missing = [
        (author, year)
        for author, year in sorted(cited)
        if not any(author in entry and f"({year})" in entry for entry in entries)
    ]
    assert missing == []


def test_every_warning_is_explained():
    phrases = [warning.phrase for warning in StandardWarning] + list(WarningKind)
    text = (ROOT / "docs" / "statistics.md").read_text()
    assert [phrase for phrase in phrases if f"\n| {phrase} |" not in text] == []


def test_every_public_name_has_its_signature_shown():
    listed = re.findall(r"(?m)^ +- (\w+)$", (ROOT / "docs" / "signatures.md").read_text())
    assert set(listed) == set(qs.__all__) - {"__version__"}


@by_page
def test_a_blank_line_parts_prose_from_tables_and_headings(page):
    """Markdown would otherwise take a table for prose, or the prose after it for one more row."""
    lines = re.sub(r"(?ms)^```.*?^```", "code", page.read_text()).splitlines()
    joined = [
        second
        for first, second in itertools.pairwise(lines)
        if first
        and second
        and (first.startswith("|") != second.startswith("|") or "#" in (first[0], second[0]))
    ]
    assert joined == []


def test_docstring_examples():
    paths = [path for path in (ROOT / "qmcstudy").rglob("*.py") if ">>>" in path.read_text()]
    modules = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths]
    results = [doctest.testmod(importlib.import_module(name)) for name in modules]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_a_notebook_runs(path, folder):
    import nbclient
    import nbformat

    (folder / "notebooks").mkdir()
    notebook = nbformat.read(path, as_version=4)
    assert "image/png" in path.read_text(), "run `make notebooks`"
    nbclient.execute(notebook, cwd=str(folder / "notebooks"), timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert any("<progress" in output.get("data", {}).get("text/html", "") for output in outputs)
    assert not [output for output in outputs if output.get("name") == "stderr"]
