"""One small study with all that format 3 adds, whose store is kept in `format-3.zip`.

It has statistics, a function of the means, derivatives, kept runs, probes and stopping decisions.
Until that format is released, write it again with:

    python -m tests.storage.formats.format_3_features
"""

import shutil
import tempfile
import warnings
from pathlib import Path

import qmcstudy as qs

FOLDER = Path(__file__).parent
ARCHIVE = FOLDER / "format-3.zip"


def study(replicates=4):
    problem = {"function": "functions.py:growth", "speed": 0.5}
    grid = {"dimension": 3, "n": [32, 64]}
    statistics = {
        "median": {"kind": "quantile", "level": 0.5},
        "ratio": {"function": "functions.py:ratio"},
    }
    tables = {"statistics": statistics, "derivatives": {"speed": 0.01}, "calls": {"keep": True}}
    return qs.Study(
        problem, grid, replicates, 11, stop={"atol": {"value": 0.5}}, folder=FOLDER, **tables
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", qs.StudyWarning)
    with tempfile.TemporaryDirectory() as store:
        qs.run(study(), store)
        shutil.make_archive(str(ARCHIVE.with_suffix("")), "zip", store)
