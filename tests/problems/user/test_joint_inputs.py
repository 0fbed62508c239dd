"""Copulas, constants, integers and boxes as a function's input."""

import numpy as np
import numpy.typing as npt
import pandas as pd
import pytest
from scipy import stats

import qmcstudy as qs
from tests.support import assert_near, price

LOGNORMALS = {"a": stats.lognorm(0.5), "b": stats.lognorm(0.3), "c": stats.lognorm(0.4)}


def copula(marginals=LOGNORMALS, **keys):
    return {"distribution": "gaussian-copula", "marginals": marginals, **keys}


def estimates(function, inputs, **grid):
    study = qs.Study({"function": function, "input": inputs}, {"n": 256, **grid}, 2)
    return qs.run(study, scheduler="synchronous")["estimate"]


def products(a, b, c):
    return {"ab": a * b, "ac": a * c, "bc": b * c}


@pytest.mark.parametrize("construction", ["incremental", "pca", "lt"])
def test_a_copula_has_the_correlation_of_its_normals(construction):
    matrix = [[1, 0.6, -0.4], [0.6, 1, 0], [-0.4, 0, 1]]
    problem = {"function": products, "input": copula(correlation=matrix)}
    pairs = [(0.5, 0.3, 0.6), (0.5, 0.4, -0.4), (0.3, 0.4, 0)]
    exact = np.array([np.exp((s**2 + t**2) / 2 + rho * s * t) for s, t, rho in pairs])
    assert_near(price(problem, construction=construction), exact)


@pytest.mark.parametrize("rank", [-0.7, 0.5, 1])
def test_a_rank_correlation_is_spearmans(rank):
    laws = {"a": stats.gamma(2), "b": stats.beta(2, 5)}
    problem = {
        "function": lambda a, b: 12 * laws["a"].cdf(a) * laws["b"].cdf(b) - 3,
        "input": copula(laws, rank_correlation=rank),
    }
    assert_near(price(problem, n=2**10), rank)


def test_correlations_may_be_given_by_name_in_any_order():
    matrix = [[1, 0.6, -0.4], [0.6, 1, 0], [-0.4, 0, 1]]
    frame = pd.DataFrame(matrix, list("abc"), list("abc")).loc[list("cab"), list("bca")]
    expected = estimates(products, copula(correlation=matrix))
    for given in (frame, {"a": {"b": 0.6}, "c": {"a": "-40%"}}):
        assert estimates(products, copula(correlation=given)).equals(expected)


def test_a_constant_in_a_copula_drops_out_of_its_matrix():
    whole = [[1, 0.6, -0.4], [0.6, 1, 0], [-0.4, 0, 1]]
    marginals = LOGNORMALS | {"b": 2}
    found = estimates(products, copula(marginals, correlation=whole))
    assert found["dimension"] == 2
    assert found.equals(estimates(products, copula(marginals, correlation=-0.4)))


def test_ranks_of_a_discrete_input_are_warned_of():
    inputs = copula(LOGNORMALS | {"b": stats.poisson(1)}, rank_correlation=0.3)
    (warning,) = qs.Study({"function": products, "input": inputs}, {"n": 4}).warnings()
    assert "'b' is discrete" in warning


def test_a_store_refuses_another_correlation(tmp_path):
    def run(rho):
        problem = {"function": products, "input": copula(correlation=rho)}
        return qs.run(qs.Study(problem, {"n": 4}, 2), tmp_path / "s.zarr")

    run(0.5)
    with pytest.raises(qs.InputError, match="input"):
        run(0.6)


@pytest.mark.parametrize(
    "constant",
    [
        3,
        "3",
        stats.norm(3, 0),
        stats.lognorm(0, scale=3),
        {"distribution": "uniform", "loc": 3, "scale": 0},
    ],
)
def test_a_constant_takes_no_coordinate(constant):
    def total(a, b, c):
        return np.column_stack([a, b, c]) @ [1, 2, 4]

    found = estimates(total, {"a": stats.uniform(), "b": constant, "c": stats.uniform()})
    points = qs.points("sobol", 2, 256, replicate=1)
    assert found["dimension"] == 2
    assert found.sel(replicate=1).item() == pytest.approx(6 + (points @ [1, 4]).mean(), rel=1e-14)


TABLE = np.array([1.0, 10.0, 100.0, 1000.0])


@pytest.mark.parametrize("annotation", [int, "int", np.int64, npt.NDArray[np.int64]])
def test_a_discrete_input_is_integer_for_a_parameter_annotated_so(annotation):
    def look_up(k, first, x):
        assert x.dtype == float
        return TABLE[k] + TABLE[first]

    look_up.__annotations__ = dict.fromkeys(["k", "first", "x"], annotation)
    inputs = {"k": stats.randint(0, 4), "first": 0, "x": stats.randint(0, 4, loc=0.5)}
    assert (estimates(look_up, inputs) == TABLE.mean() + 1).all()


def test_a_continuous_input_is_never_truncated():
    def itself(k: int):
        return k

    assert np.allclose(estimates(itself, {"k": stats.Uniform(a=0, b=10)}), 5, atol=0.01)


def test_a_function_of_one_point_gets_pythons_integers():
    @qs.pointwise
    def repeated(k: int):
        return len("ab" * k)

    assert (estimates(repeated, {"k": stats.randint(0, 4)}) == 3).all()


@pytest.mark.parametrize(
    ("function", "inputs", "remedy"),
    [
        (lambda k: TABLE[k], {"k": stats.randint(0, 4)}, "`k: int`"),
        (lambda x: TABLE[x[:, 0]], [stats.randint(0, 4)], r"astype\(int\)"),
    ],
)
def test_indexing_by_floats_fails_with_the_remedy(function, inputs, remedy):
    with pytest.raises(qs.RunError, match=remedy):
        estimates(function, inputs)


@pytest.mark.parametrize(
    ("function", "bounds", "exact"),
    [
        (lambda x: x[:, 0] ** 2, (-1, 2), 3),
        (lambda x: x[:, 0] * np.exp(-(x[:, 1] ** 2)), [(0, 2), (-np.inf, np.inf)], 2 * np.pi**0.5),
        (lambda x: np.exp(x[:, 1] - x[:, 0]), [[1, "inf"], ["-inf", 3]], np.exp(2)),
        (lambda x: 1 / (1 + x[:, 0] ** 2), np.array([[-np.inf, np.inf]]), np.pi),
    ],
)
def test_bounds_give_the_plain_integral(function, bounds, exact):
    problem = {"function": function, "input": {"bounds": bounds}}
    assert_near(price(problem), exact)
    assert price(problem, randomisation="none")["estimate"] == pytest.approx(exact, rel=2e-3)


def test_an_input_may_still_be_named_bounds():
    assert (estimates(lambda bounds: bounds, {"bounds": stats.randint(0, 4)}) == 1.5).all()


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (copula(), "either correlation"),
        (copula(correlation=0.1, rank_correlation=0.1), "one of the two"),
        (copula(correlation=60), "from -1 to 1"),
        (copula(correlation=-0.6), "negative eigenvalue"),
        (copula(rank_correlation=-0.5), "negative eigenvalue"),
        (copula(correlation=np.eye(2)), "each of the 3 inputs"),
        (copula(correlation=2 * np.eye(3)), "not covariances"),
        (copula(correlation={"a": {"b": 0.1}, "b": {"a": 0.2}}), "symmetric"),
        (copula(correlation={"a": {"d": 0.1}}), "no input 'd'"),
        (copula(correlation=0.1) | {"distribution": "copula"}, "Did you mean 'gaussian-copula'"),
        ({"a": 1, "b": stats.norm(2, 0)}, "every input is a constant"),
        ({"a": True, "b": stats.norm()}, "expected a number"),
        ([[0, 1], [0, 2]], "bounds ="),
        ({"bounds": [[2, 0]]}, "low must be below high"),
        ({"bounds": [[0, 0, 0], [1, 1, 1]]}, "a pair"),
        ({"bounds": [[0, np.nan]]}, "finite"),
        ({"bounds": [[0, 1e-200]] * 2}, "volume"),
        ({"bounds": [[0, 1]], "a": stats.norm()}, "no other key"),
    ],
)
def test_faulty_inputs_are_refused_with_their_cause(given, cause):
    with pytest.raises(qs.InputError, match=cause):
        qs.Study({"function": lambda **named: 0, "input": given}, {"n": 4})


def test_integrate_takes_bounds_and_refuses_statistics_of_them():
    def function(x):
        return x[:, 0] * np.exp(-(x[:, 1] ** 2))

    box = [(0, 2), (-np.inf, np.inf)]
    answer = qs.integrate(function, bounds=box, atol=1e-4)
    assert answer.converged
    assert answer.estimate == pytest.approx(2 * np.pi**0.5, abs=2e-4)
    with pytest.raises(qs.InputError, match="no distribution"):
        qs.integrate(function, bounds=box, atol=1, statistics={"spread": {"kind": "variance"}})
    with pytest.raises(qs.InputError, match="no other `input`"):
        qs.integrate({"function": function, "input": "normal"}, bounds=box, atol=1)
