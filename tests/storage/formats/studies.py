"""The studies in the stored fixtures: every family under every randomisation, and a pilot.

When the format changes, keep the old store and write the new one beside it:

    python -m tests.storage.formats.studies
"""

import warnings
from pathlib import Path

import qmcstudy as qs
from qmcstudy.storage.ledger.marker import FORMAT_VERSION
from tests.support import ASIAN

FOLDER = Path(__file__).parent
RANDOMISATIONS = ["none", "shift", "baker", "digital-shift", "linear", "owen", "random-start"]
SEQUENCES = {
    16: [
        *("random", "latin-hypercube", "stratified", "grid", "sobol", "niederreiter", "faure"),
        *("halton", "hammersley", "kronecker", "lattice", "korobov", "polynomial-lattice"),
        {"kind": "sobol", "interlacing": 2, "label": "interlaced"},
        {"kind": "faure", "base": 37, "label": "faure 37"},
    ],
    13: ["fibonacci", {"kind": "net", "table": "net.txt"}],
    2**15: ["sobol"],
}


def run_all(store, replicates=2):
    problem = {key: value for key, value in ASIAN.items() if key != "strike"}
    problem["controls"] = ["geometric"]
    for n, sequences in SEQUENCES.items():
        grid = {"sequence": sequences, "randomisation": RANDOMISATIONS, "n": n}
        grid |= {"construction": "lt" if n == 13 else "bridge", "dimension": 2, "strike": [80]}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the points are unbalanced")
            qs.run(qs.Study(problem, grid, replicates, seed=7, folder=FOLDER), store)


if __name__ == "__main__":
    run_all(FOLDER / f"format-{FORMAT_VERSION}.zarr")
