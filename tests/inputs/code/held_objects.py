"""What people's functions hold: for each kind, how to make one from a number, and how to use it.

Run as a module, it prints the identity of each, so that another process can compare its own.
"""

import functools
import importlib.util
import json
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd
import xarray as xr
from scipy import interpolate, sparse, stats
from scipy.sparse.linalg import aslinearoperator

from qmcstudy.inputs.code.changes import identify

NUMBER, OTHER_NUMBER = 1.5, 2.5
NODES = np.linspace(0, 1, 9)
PLACES = np.array([0.2, 0.6])
SITES = np.random.default_rng(0).random((60, 2))
QUERIES = SITES[:3] / 2 + 0.25


class Held(NamedTuple):
    make: Callable
    use: Callable


def response(a):
    return np.sin(a * SITES.sum(axis=1))


def new_distributions():
    def use(distribution):
        return distribution.icdf(PLACES), distribution.pdf(PLACES), distribution.mean()

    makers = {
        "Normal": lambda a: stats.Normal(mu=a, sigma=2),
        "Uniform": lambda a: stats.Uniform(a=0, b=a),
        "shifted": lambda a: 2 * stats.Normal() + a,
        "truncated": lambda a: stats.truncate(stats.Normal(), 0, a),
        "transformed": lambda a: (stats.exp if a == NUMBER else stats.log)(stats.Uniform(a=1, b=2)),
        "order statistic": lambda a: stats.order_statistic(stats.Uniform(a=0, b=a), r=2, n=5),
        "Mixture": lambda a: stats.Mixture(
            [stats.Normal(mu=1.0), stats.Normal(mu=0.0)], weights=[a / 4, 1 - a / 4]
        ),
        "made, by parameter": lambda a: stats.make_distribution(stats.gamma)(a=a),
        "made, by family": lambda a: stats.make_distribution(
            stats.gamma if a == NUMBER else stats.invgamma
        )(a=3.0),
    }
    return {name: Held(make, use) for name, make in makers.items()}


def old_distributions():
    def use(distribution):
        return distribution.ppf(PLACES), distribution.mean(), distribution.rvs()

    makers = {
        "lognorm": stats.lognorm,
        "poisson": stats.poisson,
        "frozen, by family": lambda a: (stats.gamma if a == NUMBER else stats.chi)(3),
        "rv_histogram": lambda a: stats.rv_histogram(np.histogram(response(a)), density=False),
        "rv_discrete": lambda a: stats.rv_discrete(values=([1, 2 * a], [0.5, 0.5])),
    }
    return {name: Held(make, use) for name, make in makers.items()} | {
        "multivariate_normal": Held(
            lambda a: stats.multivariate_normal([0, a]), lambda law: (law.pdf(QUERIES), law.cov)
        ),
        "gaussian_kde": Held(lambda a: stats.gaussian_kde(response(a)), lambda kde: kde(PLACES)),
    }


def interpolators():
    def on_a_line(kind):
        return Held(lambda a: kind(NODES, np.sin(a * NODES)), lambda curve: curve(PLACES))

    def scattered(kind):
        return Held(lambda a: kind(SITES, response(a)), lambda surface: surface(QUERIES))

    lines = ["interp1d", "CubicSpline", "PchipInterpolator", "make_interp_spline"]
    lines += ["UnivariateSpline", "InterpolatedUnivariateSpline", "BarycentricInterpolator"]
    surfaces = ["LinearNDInterpolator", "NearestNDInterpolator", "RBFInterpolator"]
    return {
        **{name: on_a_line(getattr(interpolate, name)) for name in lines},
        **{name: scattered(getattr(interpolate, name)) for name in surfaces},
        "RegularGridInterpolator": Held(
            lambda a: interpolate.RegularGridInterpolator([NODES] * 2, a * np.outer(NODES, NODES)),
            lambda surface: surface(QUERIES),
        ),
    }


def tables():
    def use_frame(frame):
        return frame.describe(), frame.loc[frame.index[0]], frame.to_numpy(), frame.index.is_unique

    def use_xarray(array):
        return array.interp(t=PLACES), array.attrs, array.encoding

    days = pd.date_range("2027", periods=2, freq="B")
    frames = {
        "DataFrame, by number": lambda a: pd.DataFrame({"a": [1, a], "b": days, "c": ["x", "y"]}),
        "DataFrame, by text": lambda a: pd.DataFrame({"a": ["x", str(a)]}),
        "DataFrame, by index": lambda a: pd.DataFrame({"a": [1, 2]}, index=[1, a]),
        "DataFrame, by column name": lambda a: pd.DataFrame({str(a): [1, 2]}),
        "Series": lambda a: pd.Series([1, a], index=days),
    }
    return {name: Held(make, use_frame) for name, make in frames.items()} | {
        "DataArray": Held(lambda a: xr.DataArray(a * NODES, {"t": NODES}), use_xarray),
        "Dataset": Held(lambda a: xr.Dataset({"v": ("t", NODES)}, {"t": a * NODES}), use_xarray),
        "sparse": Held(
            lambda a: sparse.csr_array(a * SITES) @ sparse.csr_array(SITES.T),
            lambda matrix: matrix.sort_indices(),
        ),
        "operator": Held(lambda a: aslinearoperator(a * SITES), lambda operator: operator.H),
    }


class Curve:
    def __init__(self, rate):
        self.rate = rate

    @functools.cached_property
    def discount(self):
        return 1 / (1 + self.rate)


class PickledByName:
    """A decorator that pickles as a function does."""

    def __init__(self, function):
        self.function = function

    def __call__(self, x):
        return self.function(x)

    def __reduce__(self):
        return "decorated"


def wrapped_functions():
    def decorated_by(decorator):
        return Held(lambda a: decorator(lambda x: a * x), lambda function: function(2.0))

    return {
        "lru_cache": decorated_by(functools.lru_cache),
        "cache of a partial": decorated_by(lambda f: functools.cache(functools.partial(f))),
        "vectorize": decorated_by(functools.partial(np.vectorize, otypes=[float])),
        "njit": decorated_by(numba.njit),
        "pickled by name": decorated_by(PickledByName),
        "cached_property": Held(Curve, lambda curve: curve.discount),
    }


def fitted_models():
    if importlib.util.find_spec("sklearn") is None:
        return {}
    from sklearn import ensemble, gaussian_process, linear_model, model_selection, neighbors
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    def fitted(new):
        return Held(lambda a: new().fit(SITES, response(a)), lambda model: model.predict(QUERIES))

    models = {
        "pipeline": lambda: make_pipeline(StandardScaler(), linear_model.Ridge()),
        "forest": lambda: ensemble.RandomForestRegressor(3, random_state=0),
        "boosting": lambda: ensemble.HistGradientBoostingRegressor(max_iter=3),
        "Gaussian process": lambda: gaussian_process.GaussianProcessRegressor(optimizer=None),
        "neighbours": neighbors.KNeighborsRegressor,
        "search": lambda: model_selection.GridSearchCV(linear_model.Ridge(), {"alpha": [0.1, 1]}),
    }
    return {name: fitted(new) for name, new in models.items()}


HELD = new_distributions() | old_distributions() | interpolators() | tables()
HELD |= wrapped_functions() | fitted_models()


def stored_identity(held):
    """The identity of a function that holds the object, as a store gives it back."""
    return json.loads(json.dumps(identify({"function": lambda x: (x, held)})))


if __name__ == "__main__":
    print(json.dumps({name: stored_identity(each.make(NUMBER)) for name, each in HELD.items()}))
