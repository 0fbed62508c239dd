import dataclasses
import pickle

import qmcstudy as qs
from qmcstudy.storage import writer


def test_the_results_are_built_once_and_only_when_they_are_read(monkeypatch):
    built, build = [], writer.build_dataset
    monkeypatch.setattr(writer, "build_dataset", lambda *given: built.append(1) or build(*given))
    answer = qs.integrate({"kind": "product"}, 2, atol=1e-2)
    assert not built
    assert answer.results is answer.results
    assert len(built) == 1


def test_an_answer_whose_results_are_unread_can_be_pickled_and_made_a_dict():
    first, second = (qs.integrate({"kind": "product"}, 2, atol=1e-2) for _ in range(2))
    unpickled = pickle.loads(pickle.dumps(first))
    assert unpickled == first
    assert unpickled.results["estimate"].equals(dataclasses.asdict(second)["results"]["estimate"])
