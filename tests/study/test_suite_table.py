"""A suite from a DataFrame or a CSV file."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qmcstudy as qs

BOOK = """label,kind,strike,average,dimension,dates,spot,interest_rate,volatility
1001,european,95.5,,1,,100,5%,0.2
,,,,,,,,
1002,asian,105, geometric ,,"[0.5, 1]",100,5%,0.2
"""
MARKET = {"spot": 100, "interest_rate": 0.05, "volatility": 0.2}
TABLES = [
    {"label": "1001", "kind": "european", "strike": 95.5, "dates": [1], **MARKET},
    {
        "label": "1002",
        "kind": "asian",
        "strike": 105,
        "average": "geometric",
        "dates": [0.5, 1],
        **MARKET,
    },
]


def exact_values(study):
    return {(cell.setting.swept, cell.dimension): study.exact(cell) for cell in study.cells()}


def test_a_frame_and_a_file_are_the_suite_that_their_rows_spell(tmp_path):
    expected = exact_values(qs.Study(TABLES, {"n": 4}))
    frame = pd.read_csv(io.StringIO(BOOK))
    labelled_by_index = frame.dropna(how="all").set_index("label").convert_dtypes()
    for given in (frame, labelled_by_index):
        assert exact_values(qs.Study(given, {"n": 4})) == expected
    frame.dropna(how="all").astype({"label": int}).to_csv(
        tmp_path / "book.csv", sep=";", decimal=","
    )
    (tmp_path / "study.toml").write_text('problem = "book.csv"\n[grid]\nn = 4\n')
    assert exact_values(qs.load_study(tmp_path / "study.toml")) == expected


def test_a_function_still_gets_a_parameter_named_dimension():
    suite = [
        {"label": "a", "function": lambda x, dimension: dimension + 0 * x[:, 0], "dimension": 7}
    ]
    found = qs.run(qs.Study(suite, {"dimension": 2, "n": 4}, 2))["estimate"]
    assert found["dimension"] == 2
    assert (found == 7).all()


def test_a_book_of_200_trades_comes_back_as_200_rows_with_error_bars(tmp_path):
    strikes = np.linspace(80, 120, 200)
    book = pd.DataFrame(
        {"kind": "european", "strike": strikes, "dimension": [1, 2] * 100, **MARKET}
    )
    book.to_csv(tmp_path / "book.csv", index=False)
    table = qs.table(qs.run(qs.Study(pd.read_csv(tmp_path / "book.csv"), {"n": 256}, 16)))
    assert len(table) == 200
    table = table.set_index("problem").loc[list(map(str, range(200)))]
    d2 = (np.log(100 / strikes) + 0.03) / 0.2
    black_scholes = 100 * stats.norm.cdf(d2 + 0.2) - strikes * np.exp(-0.05) * stats.norm.cdf(d2)
    assert (table["stderr"] < 0.05).all()
    assert (abs(table["estimate"] - black_scholes) < 5 * table["stderr"]).all()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1002", "1001", "'1001' is taken"),
        ("1002", "", "has no label"),
        ("95.5", "#N/A", "problem '1001'.*strike"),
        ("95.5", '"1,250"', "line 2.*ambiguous"),
        ("[0.5, 1]", "[0.5; 1]", "'1002', dates: cannot read"),
        ("spot", "strike", "two columns are named 'strike'"),
        (",,1,,", ",,1.5,,", "'1001': dimension: expected a whole number"),
    ],
)
def test_a_faulty_book_is_refused_with_the_trade(old, new, cause, tmp_path):
    (tmp_path / "book.csv").write_text(BOOK.replace(old, new))
    with pytest.raises(qs.InputError, match=cause):
        qs.Study(tmp_path / "book.csv", {"n": 4})
