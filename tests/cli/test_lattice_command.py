import pytest
from click.testing import CliRunner

from qmcstudy.cli.lattice_command import lattice
from qmcstudy.errors import InputError
from qmcstudy.quality.lattices import search_lattice
from qmcstudy.sequences.catalogue import read_sequence


def run(command, *arguments):
    return CliRunner().invoke(command, arguments, catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ([], {}),
        (["--fixed", "--alpha", "4"], {"embedded": False, "alpha": 4}),
        (["--scale", "2", "--decay", "2"], {"weights": [2, 2 / 4, 2 / 9, 2 / 16]}),
        (["--weights", "1, 0.5 0.5, 0.1"], {"weights": [1, 0.5, 0.5, 0.1]}),
        (["--weights", "0.5"], {"weights": 0.5}),
    ],
)
def test_a_searched_vector_loads_as_a_table(arguments, options, tmp_path):
    (tmp_path / "z.txt").write_text(run(lattice, "-d", "4", "-n", "2^9", *arguments))
    family = read_sequence({"kind": "lattice", "table": "z.txt"}, tmp_path)
    assert family.capacity == 512
    assert family.rule(4).vectors[0].tolist() == search_lattice(4, 512, **options)


def test_two_ways_to_give_weights_are_refused_together():
    with pytest.raises(InputError, match="one or the other"):
        run(lattice, "-d", "1", "-n", "8", "--weights", "1", "--decay", "2")
