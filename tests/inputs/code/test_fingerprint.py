import functools
import itertools
import threading
from collections import defaultdict
from types import MappingProxyType

import numba
import numpy as np
import pytest
from scipy import stats

import qmcstudy as qs
from qmcstudy.inputs.code.fingerprint import Fingerprint
from qmcstudy.study.identity import identity
from tests.inputs.code.files import from_file, write
from tests.support import of_function, snapshot

MODEL = """
    import numpy as np
    import curve
    from scipy.stats import norm

    TABLE = np.array([1.0, 2.0])

    def shape(x):
        return norm.cdf(x) * 2

    def payoff(x, Level=1.0):
        return shape(x @ TABLE) * curve.discount(Level)
"""
CURVE = """
    RATE = 0.05

    def discount(level):
        return level / (1 + RATE)
"""


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("* curve", "/ curve", "the code of function has changed"),
        ("* 2", "* 3", "the code of shape has changed"),
        ("2.0]", "2.5]", "the value of TABLE in function has changed"),
        ("Level=1.0", "Level=2.0", "default Level in function was 1.0 and is now 2.0"),
        ("0.05", "0.06", "RATE in curve.discount was 0.05 and is now 0.06"),
        ("1 + RATE", "1 - RATE", "the code of curve.discount has changed"),
    ],
)
def test_a_changed_integrand_is_refused_with_the_change_named(tmp_path, old, new, named):
    write(tmp_path, model=MODEL, curve=CURVE)
    qs.run(from_file(tmp_path), tmp_path / "s")
    before = snapshot(tmp_path / "s")
    write(tmp_path, model=MODEL.replace(old, new), curve=CURVE.replace(old, new))
    with pytest.raises(qs.InputError, match=named):
        qs.run(from_file(tmp_path), tmp_path / "s")
    assert snapshot(tmp_path / "s") == before


@pytest.mark.parametrize(
    "source",
    [
        "def rate(module): return module.RATE\ndef payoff(x): return rate(curve) * x[:, 0]",
        "class Model:\n def __call__(self, x): return self.market.RATE * x[:, 0]\n"
        "payoff = Model()\npayoff.market = curve",
    ],
)
def test_a_change_is_seen_in_a_module_that_is_passed_on(tmp_path, source):
    write(tmp_path, model=f"import curve\n{source}", curve=CURVE)
    qs.run(from_file(tmp_path), tmp_path / "s")
    write(tmp_path, curve=CURVE.replace("0.05", "0.06"))
    with pytest.raises(qs.InputError, match=r"curve\.RATE was 0\.05 and is now 0\.06"):
        qs.run(from_file(tmp_path), tmp_path / "s")


def test_comments_docstrings_and_unrelated_code_are_no_change(tmp_path, evaluated):
    write(tmp_path, model=MODEL, curve=CURVE)
    qs.run(from_file(tmp_path, level="2"), tmp_path / "s")
    documented = MODEL.replace("=1.0):", '=1.0):\n        """Doc."""\n        # why')
    write(tmp_path, model=f"\n\n    import time\n    NOW = time.time()\n{documented}")
    stats.norm.rvs()  # moves NumPy's global generator, which scipy.stats.norm refers to
    evaluated.clear()
    qs.run(from_file(tmp_path, Level=2), tmp_path / "s")
    assert not evaluated


class Model:
    def __init__(self, a):
        self.a, self.lock = a, threading.Lock()

    def __call__(self, x):
        return self.a * x[:, 0]

    @np.errstate(over="ignore")
    def decorated(self, x):
        return self(x)


class Settings:
    def __init__(self, **values):
        self.values = values

    def __getattr__(self, key):
        return self.values[key]


def keyword(x, a):
    return a * x[:, 0]


@pytest.mark.parametrize(
    "make",
    [
        lambda a: lambda x: a * x[:, 0],
        lambda a: functools.partial(keyword, a=a),
        lambda a: Model(a),
        lambda a: Model(a).__call__,
        lambda a: Model(a).decorated,
        lambda a: functools.update_wrapper(functools.partial(keyword, a=a), keyword),
        lambda a: Settings(a=a),
        lambda a: MappingProxyType({"a": a}),
        lambda a: {"a": a}.values(),
        lambda a: defaultdict(lambda: a),
        lambda a: np.frompyfunc(lambda x: a * x, 1, 1),
        lambda a: numba.typed.List([a]),
        lambda a: type("Pair", (tuple,), {"scale": lambda _: a})((1, 2)),
        lambda a: type("Rate", (float,), {"scale": lambda _: a})(1),
        lambda a: numba.njit(lambda x: a * x[:, 0]),
        lambda a: functools.lru_cache(lambda: a),
        lambda a: np.vectorize(lambda x: a * x),
        lambda a: stats.norm(a).cdf,
        lambda a: {"nested": [np.array([a]), {a}]},
    ],
)
def test_a_fingerprint_sees_the_values_inside_any_callable(make):
    one, same, other = (Fingerprint({"f": make(a)}).parts for a in (1.5, 1.5, 2.5))
    assert one == same
    assert one != other


JITCLASS = """
    import numba
    from numba.experimental import jitclass

    @jitclass([("a", numba.float64)])
    class Market:
        def __init__(self, a):
            self.a = a

        def rate(self):
            return self.a + 0.25
"""
PYDANTIC = """
    import pydantic

    class Market(pydantic.BaseModel):
        b: float = 0.25

        def rate(self):
            return self.b + 1.5
"""


@pytest.mark.parametrize(
    "source",
    [
        JITCLASS + "\n    def payoff(x): return Market(1.5).rate()",
        JITCLASS + "\n    market = Market(1.5)\n    def payoff(x): return market.rate()",
        PYDANTIC + "\n    def payoff(x): return Market().rate()",
    ],
    ids=["jitclass", "jitclass instance", "pydantic"],
)
def test_a_generated_class_counts_by_what_the_user_wrote(tmp_path, source):
    studies = []
    for text in (source, source, source.replace("1.5", "2.5"), source.replace("0.25", "0.5")):
        write(tmp_path, model=text)
        studies.append(from_file(tmp_path))
    one, same, *others = (identity(study) for study in studies)
    assert one == same
    assert one not in others


def test_a_fingerprint_sees_into_an_open_npz_file(tmp_path):
    parts = []
    for a in (1.5, 2.5):
        np.savez(tmp_path / "data.npz", a=a)
        with np.load(tmp_path / "data.npz") as data:
            parts.append(Fingerprint({"f": data}).parts)
    assert parts[0] != parts[1]


def test_a_recombining_tree_is_not_walked_along_every_path():
    level = [[float(i)] for i in range(41)]
    while len(level) > 1:
        level = [list(pair) for pair in itertools.pairwise(level)]
    assert Fingerprint({"tree": level}).parts


def test_objects_nested_beyond_the_stack_are_an_input_error():
    chain = functools.reduce(lambda inner, _: [inner], range(2000), [])
    with pytest.raises(qs.InputError, match="nested too deeply"):
        qs.run(of_function(lambda x: len(chain) * x[:, 0]))


def test_an_import_that_could_not_be_tracked_is_refused(tmp_path):
    write(tmp_path, model="def payoff(x):\n    import curve", curve=CURVE)
    with pytest.raises(qs.InputError, match="top of the file"):
        qs.run(from_file(tmp_path))


def test_what_cannot_be_pickled_runs_on_threads_and_is_refused_elsewhere():
    study = of_function(Model(1.0))
    assert qs.run(study)["estimate"].notnull().all()
    with pytest.raises(qs.InputError, match="cannot be sent to workers"):
        qs.run(study, scheduler="processes")
