"""From a design to Sobol' indices, for a simulator that is a program of its own.

Run it with `python studies/external/trajectory.py`. It needs `awk`, and writes to `results/`.
"""

import subprocess
from pathlib import Path

from scipy import stats

import qmcstudy as qs

PROGRAM = str(Path(__file__).with_suffix(".awk").resolve())


@qs.pointwise
def throw(**inputs):
    """Write the program's input, run it, and read its output."""
    deck = "".join(f"{name} = {value:.17g}\n" for name, value in inputs.items())
    done = subprocess.run(["awk", "-f", PROGRAM], input=deck, capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(done.stderr.strip())
    pairs = (line.split(" = ") for line in done.stdout.splitlines())
    return {name: float(value) for name, value in pairs}


if __name__ == "__main__":
    inputs = {
        "speed": stats.norm(30, 1.5),
        "angle": stats.uniform(30, 15),
        "drag": stats.lognorm(0.2, scale=0.01),
        "wind": stats.norm(0, 2),
    }
    runs = qs.design(inputs, n=64, replicates=8)
    runs["distance"] = [throw(**row)["distance"] for row in runs[list(inputs)].to_dict("records")]
    results = qs.from_runs(runs, "distance", statistics={"far": {"kind": "quantile", "level": 0.8}})
    print(qs.summarise(results).sel(n=64).squeeze().to_pandas()[["estimate", "ci_low", "ci_high"]])

    problem = {"function": throw, "input": inputs}
    indices = qs.sobol_indices(problem, n=256, calls={"retries": 1}, store="results/throw.zarr")
    print(indices["total"].to_pandas().round(2))
    qs.plot_indices(indices).figure.savefig("results/throw.png")
