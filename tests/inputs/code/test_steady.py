"""Both directions, on what people's functions hold: the same resumes, and a change is seen."""

import json
import subprocess
import sys

import pytest
import QuantLib as ql
from scipy import stats

import qmcstudy as qs
from qmcstudy.inputs.code.changes import changes
from tests.inputs.code.held_objects import HELD, NUMBER, OTHER_NUMBER, Curve, stored_identity
from tests.support import ROOT, of_function


@pytest.mark.parametrize("name", HELD)
def test_using_an_object_is_no_change_but_another_object_is(name):
    make, use = HELD[name]
    held = make(NUMBER)
    stored = stored_identity(held)
    use(held)
    assert changes(stored, stored_identity(held)) == []
    assert changes(stored, stored_identity(make(NUMBER))) == []
    assert changes(stored, stored_identity(make(OTHER_NUMBER)))


@pytest.mark.slow
def test_an_object_made_in_another_process_is_no_change():
    command = [sys.executable, "-m", "tests.inputs.code.held_objects"]
    theirs = json.loads(subprocess.check_output(command, cwd=ROOT))
    # The function's module is `__main__` there, so this also moves it from a script to a module.
    ours = {name: stored_identity(each.make(NUMBER)) for name, each in HELD.items()}
    assert [name for name in HELD if changes(theirs[name], ours[name])] == []


def test_asking_a_class_for_its_annotations_is_no_change():
    class Plain:
        scale = 2

    before = stored_identity(Plain())
    assert Plain.__annotations__ == {}
    assert changes(before, stored_identity(Plain())) == []


def test_a_cached_property_that_was_assigned_is_a_change():
    curve = Curve(0.05)
    stored = stored_identity(curve)
    curve.discount = 0.5
    assert changes(stored, stored_identity(curve))


def test_a_store_resumes_with_a_new_distribution_as_input(tmp_path, evaluated):
    def study(law):
        return qs.Study({"function": lambda a: a * a, "input": {"a": law}}, {"n": 64}, 2)

    law = stats.Normal(mu=1, sigma=2)
    qs.run(study(law), tmp_path)
    evaluated.clear()
    qs.run(study(law), tmp_path)
    qs.run(study(stats.Normal(mu=1, sigma=2)), tmp_path)
    assert not evaluated
    with pytest.raises(qs.InputError, match="input"):
        qs.run(study(stats.Normal(mu=1, sigma=3)), tmp_path)


def test_a_change_inside_a_compiled_object_is_seen_in_the_functions_values(tmp_path):
    def study(rate):
        curve = ql.FlatForward(0, ql.NullCalendar(), rate, ql.Actual365Fixed())
        return of_function(lambda x: curve.discount(1.0) * x[:, 0])

    qs.run(study(0.05), tmp_path)
    qs.run(study(0.05), tmp_path)
    with pytest.raises(qs.InputError, match="what the function returns has changed"):
        qs.run(study(0.06), tmp_path)
