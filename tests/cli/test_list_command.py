import tomllib

import pytest
from click.testing import CliRunner

import qmcstudy as qs
from qmcstudy.cli.list_command import list_names
from qmcstudy.problems.catalogue import PROBLEMS


def invoke(command, *arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize("name", [*PROBLEMS, "heston", "sobol", "korobov", "stratified", "faure"])
def test_a_names_example_is_a_study(name):
    assert qs.Study(**tomllib.loads(invoke(list_names, name))).cells()
