"""One small study of each feature, whose stores are kept in `format-2.zip`.

The release at commit e6859b4 wrote them. To write them again, run this file on a checkout of it:

    cd path/to/that/checkout && PYTHONPATH=. python path/to/this/features.py
"""

import tempfile
import warnings
import zipfile
from pathlib import Path

import qmcstudy as qs

FOLDER = Path(__file__).parent
ARCHIVE = FOLDER / "format-2.zip"
SEED = 11
MARKET = {"spot": 100, "interest_rate": 0.05, "volatility": 0.3}
ASIAN = {"kind": "asian", "strike": 100, **MARKET}
HESTON = {"model": "heston", "v0": 0.04, "kappa": 2, "theta": 0.04, "sigma_v": 0.3, "rho": -0.7}
BEAM_INPUTS = {
    "load": {"distribution": "lognorm", "s": 0.2},
    "length": {"distribution": "uniform", "loc": 4, "scale": 1},
}

#: By the store's name: the problem, and the grid apart from n.
STUDIES = {
    "function": (
        {"function": "functions.py:growth", "controls": {"first": 0.5}},
        {"dimension": 3, "speed": [0.5, 1], "variance_reduction": ["none", "antithetic"]},
    ),
    "named-inputs": ({"function": "functions.py:beam", "input": BEAM_INPUTS}, {}),
    "prices": (
        {"function": "functions.py:capped", "input": "prices", "cap": 20, **MARKET},
        {"dimension": 4, "construction": "bridge"},
    ),
    "suite": (
        [{"label": "call", **ASIAN}, {"label": "keister", "kind": "keister"}],
        {"dimension": 4},
    ),
    "heston": (
        {"kind": "european", "spot": 100, "strike": 100, "interest_rate": 0.05, **HESTON},
        {"dimension": 8},
    ),
    "importance": (
        {"kind": "asian", **MARKET},
        {
            "dimension": 4,
            "strike": [150],
            "variance_reduction": ["importance", "antithetic+importance"],
        },
    ),
    "preintegration": (
        ASIAN,
        {"dimension": 4, "construction": "pca", "variance_reduction": "preintegration"},
    ),
    "rotation": (ASIAN, {"dimension": 4, "construction": ["lt", "gpca"]}),
    "american": (ASIAN | {"kind": "american", "option": "put"}, {"dimension": 4}),
    "greeks": (ASIAN | {"greeks": ["delta", "gamma", "vega"]}, {"dimension": 4}),
    "value-at-risk": (
        {"kind": "value-at-risk", "spot": 100, "drift": 0.05, "volatility": 0.25, "level": 0.75},
        {"dimension": 1},
    ),
}

#: The problem of the stores "stop" and "integrate".
KEISTER = {"kind": "keister"}


def study(name, replicates=2, n=(128, 256)):
    problem, grid = STUDIES[name]
    return qs.Study(problem, grid | {"n": list(n)}, replicates, SEED, folder=FOLDER)


def keister_study(n, replicates=16, sequence=("random", "sobol"), stop=None):
    grid = {"sequence": list(sequence), "dimension": 3, "n": n}
    return qs.Study(KEISTER, grid, replicates, SEED, stop=stop)


def stopping_study(rtol=5e-3):
    """At this tolerance, Sobol points stop early and random points never do."""
    return keister_study("2^6..2^11", stop={"rtol": rtol})


def integrate(store, rtol=5e-3):
    return qs.integrate(KEISTER, 3, rtol=rtol, seed=SEED, store=store)


def write_archive():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name in STUDIES:
            qs.run(study(name), folder / f"{name}.zarr")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", qs.StudyWarning)
            qs.run(stopping_study(), folder / "stop.zarr")
        integrate(folder / "integrate.zarr")
        with zipfile.ZipFile(ARCHIVE, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as archive:
            for path in sorted(folder.rglob("*")):
                if path.is_file():
                    archive.write(path, path.relative_to(folder))


if __name__ == "__main__":
    write_archive()
