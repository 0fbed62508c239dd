import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import qmcstudy as qs
from qmcstudy.execution.translator import Translator
from tests.support import ASIAN_TOML, ROOT


def load(folder, text):
    path = folder / "study.toml"
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return qs.load_study(path)


def meaning(study):
    request = Translator(study).request()
    return request.layout.identity, vars(request.layout) | {"study": None}


@pytest.mark.parametrize(
    "saved",
    [
        ASIAN_TOML.encode("utf-8-sig"),
        ASIAN_TOML.encode("utf-16"),
        ASIAN_TOML.encode("utf-16-be"),
        ASIAN_TOML.replace("\n", "\r\n"),
        ASIAN_TOML.replace("\n", "\r"),
        ("# Matou\u0161ek \u2013 \u20ac\n" + ASIAN_TOML).encode("cp1252"),
        ASIAN_TOML.upper(),
        ASIAN_TOML.replace("digital-shift", "Digital shift").replace("sobol", "Sobol'"),
        ASIAN_TOML.replace("randomisation", "randomization").replace("-shift", "_shift"),
        ASIAN_TOML.replace("interest_rate", "interest-rate"),
        ASIAN_TOML.replace("interest_rate", "Interest rate"),
        ASIAN_TOML.replace("[64, 256, 1024]", '["2**10", 64, 2.56e2, "64"]'),
        ASIAN_TOML.replace("[64, 256, 1024]", "[2**6, 2^8, 2 ** 10]"),
        ASIAN_TOML.replace("[64, 256, 1024]", "4^3..4^5"),
        ASIAN_TOML.replace("replicates = 4", 'replicates = "4"').replace("0.05", '"5%"'),
        ASIAN_TOML.replace("[90, 100]", '[100.0, "90", 100]'),
        ASIAN_TOML.replace('"random", "sobol"', '"random", "sobol", "SOBOL"'),
        re.sub('"([^"]*)"', "\u201c\\1\u201d", ASIAN_TOML).replace(" = ", "\u00a0= "),
    ],
    ids=lambda _: "",
)
def test_a_file_as_people_save_it_means_the_same(tmp_path, saved):
    assert meaning(load(tmp_path, saved)) == meaning(load(tmp_path, ASIAN_TOML))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("volatility", "volatilty", r"\[problem\].*'volatilty'.*Did you mean 'volatility'"),
        ('"sobol"', '"sobel"', r"\[grid\] sequence.*Did you mean 'sobol'"),
        ('"owen"', '"own"', r"\[grid\] randomisation.*Did you mean 'owen'"),
        ('"asian"', '"asain"', r"kind.*Did you mean 'asian'"),
        ('"geometric"', '"geometrc"', r"average.*Did you mean 'geometric'"),
        ("sequence", "seqence", r"\[grid\].*'seqence'.*Did you mean 'sequence'"),
        ("dimension", "dimensions", r"'dimensions'.*Did you mean 'dimension'"),
        ("strike", "strikes", r"\[grid\].*'strikes'.*Did you mean 'strike'"),
        ("replicates", "replicate", r"Did you mean 'replicates'"),
        ("[grid]", "[gird]", r"Did you mean 'grid'"),
        ("0.05", "0,05", r"line 8.*Decimals take a point"),
        ("0.05", '"0,05"', r"interest_rate.*ambiguous"),
        ("0.3", "-0.3", r"volatility.*0"),
        ("0.3", "nan", r"volatility.*finite"),
        ('"asian"', "asian", r"line 5.*quotes"),
        ("[90, 100]", "[]", r"strike.*empty"),
        ("[90, 100]", "[90, nan]", r"\[grid\] strike"),
        ("spot = 100", "spot = 100\nstrike = 1", r"both \[problem\] and \[grid\]"),
        ("spot = 100", "spot = 100\nSpot = 90", r"twice"),
        ("spot = 100", 'spot = 100\nconstruction = "pca"', r"belongs in \[grid\]"),
        ("dimension = 4", "dimension = 4\nseed = 1", r"top of the file"),
        ("dimension = 4", "dimension = 131073", r"2\^17"),
        ("dimension = 4", "dimension = 4.5", r"dimension.*whole"),
        ("dimension = 4", "dimension = 4\nestimate = [1, 2]", r"'estimate' cannot be swept"),
        ("[64, 256, 1024]", '"2^8..2^53"', r"\[grid\] n.*2\^52"),
        ("[64, 256, 1024]", '"9^999"', r"\[grid\] n.*2\^52"),
        ("[64, 256, 1024]", '"1..1e15 by 1"', r"more than 4,096"),
        ("[64, 256, 1024]", '"100..800"', r"steps.*unclear"),
        ("[64, 256, 1024]", "0", r"\[grid\] n.*from 1"),
        ("replicates = 4", "replicates = 1e9", r"replicates.*2\^20"),
        ("seed = 3", "seed = -1", r"seed.*from 0"),
    ],
)
def test_a_mistake_gets_one_message_with_the_file_and_key(tmp_path, old, new, message):
    with pytest.raises(qs.InputError, match=rf"study\.toml: .*{message}"):
        load(tmp_path, ASIAN_TOML.replace(old, new))


def test_oversized_input_is_refused_before_it_is_expanded(tmp_path):
    with pytest.raises(qs.InputError, match="4 MiB"):
        load(tmp_path, ASIAN_TOML + "#" * 2**22)
    values = str(list(range(1, 1000)))
    text = ASIAN_TOML.replace("[90, 100]", values).replace("spot = 100\n", "") + f"spot = {values}"
    with pytest.raises(qs.InputError, match="limit is 200,000"):
        load(tmp_path, text)
    with pytest.raises(qs.InputError, match=r"limit is 2\^29"):
        load(tmp_path, ASIAN_TOML.replace("[90, 100]", values).replace("es = 4", "es = 1e6"))


def test_files_that_are_no_studies(tmp_path):
    for content, message in [(b"", r"no \[problem\]"), (b"PK\3\4\0\0", "not a text file")]:
        with pytest.raises(qs.InputError, match=message):
            load(tmp_path, content)
    with pytest.raises(qs.InputError, match="cannot read"):
        qs.load_study(tmp_path / "missing.toml")


VALUES = ["[]", "[[1]]", "{}", "{a=1}", '""', "true", "-1", "1e400", "0", "1979-05-27", '["a", 1]']


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(re.findall(r"(?m)^\w+ = .*$", ASIAN_TOML)), st.sampled_from(VALUES))
def test_any_value_anywhere_is_a_study_or_an_input_error(tmp_path, line, value):
    try:
        study = load(tmp_path, ASIAN_TOML.replace(line, f"{line.split()[0]} = {value}"))
    except qs.InputError:
        return
    assert study.cells()


@pytest.mark.parametrize("path", sorted((ROOT / "studies").rglob("*.toml")), ids=lambda p: p.name)
def test_every_shipped_study_loads(path):
    if path.stem == "generators":
        pytest.importorskip("qmcpy")
    assert qs.load_study(path).cells()
