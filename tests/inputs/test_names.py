import pytest

from qmcstudy.inputs.names import choose, nearest, printable, suggest


def test_names_match_in_any_spelling():
    assert choose("Digital_Shift", ["digital-shift"], "x") == "digital-shift"
    assert choose("Sobol\u2019", ["sobol"], "x") == "sobol"
    assert choose("Randomization", ["randomisation"], "x") == "randomisation"
    assert choose("antithetic + importance", ["antithetic+importance"], "x")


def test_escape_codes_become_text():
    assert printable("a\x1b[2Jb\u202e") == "a\\x1b[2Jb\\u202e"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("Sobel", "sobol"), ("latin", "latin-hypercube"), ("la", None), ("grid", None), (3, None)],
)
def test_the_nearest_choice_is_a_near_spelling_or_a_longer_name(typed, meant):
    assert nearest(typed, ["sobol", "latin-hypercube"]) == meant


def test_a_suggestion_offers_a_choice_only_if_it_is_near():
    assert suggest("sobel", ["sobol", "net"]) == "Did you mean 'sobol'? Choose from: sobol, net."
    assert suggest("grid", ["sobol", "net"]) == "Choose from: sobol, net."
