import os
import subprocess
import sys

import pytest

import qmcstudy as qs
from tests.inputs.code.files import from_file, write
from tests.support import environment, snapshot

MODEL = """
    import numba
    import helper

    @numba.njit(cache=True)
    def square(x):
        return x * x

    def payoff(x):
        return square(x[:, 0].copy()) + helper.half(x[:, 1].copy())
"""
HELPER = """
    import numba

    @numba.njit(cache=True)
    def half(x):
        return x / 2
"""
OWN_SCRIPT = """
    import numpy as np
    import model

    assert model.payoff(np.ones((1, 2))) == 1.5
    print(len(model.square.stats.cache_hits), len(model.helper.half.stats.cache_hits))
"""
STUDY_SCRIPT = """
    import sys
    import qmcstudy as qs

    study = qs.Study({"function": "model.py:payoff"}, {"dimension": 2, "n": 256}, 2)
    estimate = qs.run(study, scheduler=sys.argv[1], workers=1)["estimate"].mean()
    assert abs(estimate - 7 / 12) < 1e-3
"""


def state_of_process():
    users_modules = [name for name in sys.modules if "helper" in name or "_qmcstudy_user" in name]
    return users_modules, list(sys.path), dict(os.environ), sys.dont_write_bytecode


@pytest.mark.parametrize("ending", ["", "raise ValueError"], ids=["sound", "failing"])
def test_loading_a_file_leaves_no_trace(tmp_path, ending):
    write(
        tmp_path, model=f"{MODEL}\n    square(1.0), helper.half(1.0)\n    {ending}", helper=HELPER
    )
    qs.points("sobol", 1, 1)  # Whatever qmcstudy itself imports is no trace of the file.
    before = state_of_process(), snapshot(tmp_path)
    if ending:
        with pytest.raises(qs.InputError, match="failed to load: ValueError"):
            from_file(tmp_path)
    else:
        from_file(tmp_path)
    assert (state_of_process(), snapshot(tmp_path)) == before
    assert str(tmp_path) not in sys.path_importer_cache


def test_two_folders_can_each_have_a_module_of_one_name(tmp_path):
    for level in (1, 2):
        folder = tmp_path / str(level)
        folder.mkdir()
        model = "import helper\ndef payoff(x): return 0 * x[:, 0] + helper.LEVEL"
        write(folder, model=model, helper=f"LEVEL = {level}")
        assert (qs.run(from_file(folder))["estimate"] == level).all()


def test_a_function_in_numbas_object_mode_finds_its_globals(tmp_path):
    model = """
        import numba

        LEVELS = {"high": 3.0}

        @numba.jit(forceobj=True)
        def payoff(x):
            return 0 * x[:, 0] + LEVELS["high"]
    """
    write(tmp_path, model=model)
    assert (qs.run(from_file(tmp_path))["estimate"] == 3).all()


@pytest.mark.slow
def test_cached_numba_functions_work_in_studies_and_in_the_users_own_script(tmp_path):
    def run(*arguments):
        variables = environment()
        variables.pop("NUMBA_CACHE_DIR", None)
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    write(tmp_path, model=MODEL, helper=HELPER, own=OWN_SCRIPT, study=STUDY_SCRIPT)
    run("study.py", "threads")
    run("study.py", "processes")
    assert run("own.py") == ["0", "0"]
    run("study.py", "threads")
    assert run("own.py") == ["1", "1"]  # The user's own cache is still there, and is used.
