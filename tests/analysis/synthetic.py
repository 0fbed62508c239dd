"""Datasets in the shape of a study's results, with errors whose law is known."""

import itertools
import json

import numpy as np
import xarray as xr

SIZES = 2 ** np.arange(6, 13)
CELL = ("sequence", "randomisation", "construction", "variance_reduction", "dimension")


def errors(rng, rate, shape=(), *, n=SIZES, replicates=32, constant=1.0, correlation=0.7):
    """Normal errors (*shape, n, replicate) of size constant * n**-rate, correlated along n."""
    noise = rng.standard_normal((*shape, len(n), replicates))
    for i in range(1, len(n)):
        fresh = np.sqrt(1 - correlation**2) * noise[..., i, :]
        noise[..., i, :] = correlation * noise[..., i - 1, :] + fresh
    return noise * (constant * np.asarray(n, float) ** -rate)[:, None]


def dataset(cells, *, n=SIZES, exact=np.nan, roles=None, sweep=None, dimension=(4,)):
    """Results from {"sobol/owen[/construction[/variance_reduction]]": estimates}.

    Estimates have the shape ([dimension, swept, quantity,] n, replicate), or broadcast to it.
    """
    roles, sweep = roles or {"value": "value"}, sweep or {}
    keys = {key: (*key.split("/"), "none", "none")[:4] for key in cells}
    labels = [list(dict.fromkeys(parts[i] for parts in keys.values())) for i in range(4)]
    replicates = max(np.shape(values)[-1] for values in cells.values())
    coords = {
        axis: np.array(names, dtype=object) for axis, names in zip(CELL, labels, strict=False)
    }
    coords |= {"dimension": list(dimension), **sweep}
    cell = tuple(coords)
    coords |= {"quantity": np.array(list(roles), dtype=object), "n": np.asarray(n)}
    coords["replicate"] = np.arange(replicates)
    shape = tuple(len(values) for values in coords.values())
    estimate = np.full(shape, np.nan)
    seconds = np.full(shape[:-3] + shape[-2:], np.nan)
    planned = np.zeros(seconds.shape[:-1], int)
    work = np.array([[2 if "antithetic" in name else 1] for name in labels[3]]) * np.asarray(n)
    for key, values in cells.items():
        index = tuple(names.index(part) for names, part in zip(labels, keys[key], strict=True))
        count = np.shape(values)[-1]
        estimate[index][..., :count] = values
        seconds[index][..., :count] = 1e-6 * work[index[3]][:, None]
        planned[index] = count
    deterministic = [s != "random" and r == "none" for s, r in itertools.product(*labels[:2])]
    setting = (*cell[4:], "quantity")
    return xr.Dataset(
        {
            "estimate": (tuple(coords), estimate),
            "exact": (setting, np.broadcast_to(exact, shape[4:-2]).astype(float)),
            "limit": (setting, np.full(shape[4:-2], np.nan)),
            "seconds": ((*cell, "n", "replicate"), seconds),
            "evaluations": (("variance_reduction", "n"), work),
            "planned": ((*cell, "n"), planned),
        },
        coords
        | {
            "sequence_kind": ("sequence", coords["sequence"]),
            "extensible": ("sequence", [name != "latin-hypercube" for name in labels[0]]),
            "deterministic": (CELL[:2], np.reshape(deterministic, shape[:2])),
            "role": ("quantity", np.array(list(roles.values()), dtype=object)),
        },
        {
            "study": json.dumps({"seed": 1, "problem": {"kind": "product"}, "grid": {}}),
            "seed": 1,
            "format_version": 1,
            "versions": json.dumps({"qmcstudy": "0.1.0", "numpy": np.__version__}),
        },
    )


def one_cell(estimates, **options):
    """Results of a single scrambled cell, with every axis of length one selected away."""
    results = dataset({"sobol/owen": estimates}, **options)
    return results.squeeze([d for d in (*CELL, "quantity") if results.sizes[d] == 1])


def repetitions(estimates, **options):
    """Independent repetitions of one cell, along a swept axis `trial`."""
    if estimates.ndim == 3:
        estimates = estimates[:, None]
    return one_cell(estimates, sweep={"trial": np.arange(len(estimates))}, **options)


def asian_like(seed=0, exact=7.5, dimension=(16, 64), **options):
    """Random against Sobol under two randomisations and three constructions."""
    rng = np.random.default_rng(seed)
    shape = (len(dimension), *(len(v) for v in options.get("sweep", {}).values()), 1)
    cells = {}
    for construction, rate in {"incremental": 0.64, "bridge": 0.83, "pca": 1.1}.items():
        cells[f"random/none/{construction}"] = 7.5 + errors(rng, 0.5, shape, constant=11)
        for randomisation, constant in {"digital-shift": 9, "owen": 3}.items():
            noise = errors(rng, rate, shape, constant=constant)
            cells[f"sobol/{randomisation}/{construction}"] = 7.5 + noise
    return dataset(cells, exact=exact, dimension=dimension, **options)


def from_samples(samples, *, n, exact, names, key="sobol/owen"):
    """Results, with `covariance`, from per-point values (quantity, replicate, point)."""
    roles = {name: "control" if i else "value" for i, name in enumerate(names)}
    means = np.stack([samples[..., :size].mean(axis=-1) for size in n], axis=1)
    results = dataset({key: means}, n=n, exact=exact, roles=roles)
    centred = [samples[..., :size] - means[:, i, :, None] for i, size in enumerate(n)]
    covariance = np.stack([np.einsum("arp,brp->abr", c, c) / c.shape[-1] for c in centred], axis=2)
    dims = (*CELL, "quantity", "quantity_2", "n", "replicate")
    results["covariance"] = (dims, covariance[(None,) * len(CELL)])
    return results.assign_coords(quantity_2=results.quantity.values)


def binomial_margin(probability, trials):
    """Four standard errors of an observed share."""
    return 4 * np.sqrt(probability * (1 - probability) / trials)


def with_rmse(rmse, replicates=32, **options):
    """A cell whose RMSE about exact = 0 is just as given."""
    noise = np.random.default_rng(0).standard_normal(replicates)
    noise -= noise.mean()
    return one_cell(np.outer(rmse, noise / np.sqrt((noise**2).mean())), exact=0, **options)
