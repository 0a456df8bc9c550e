import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest

import gibbslab as gl


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_the_first_run_says_it_compiles_and_compiles_only_what_it_needs(tmp_path):
    code = "import gibbslab as gl; gl.close_pairs(gl.datasets.load('swedishpines').points, 1)"
    first, second = (python(code, NUMBA_CACHE_DIR=str(tmp_path)).stderr for _ in range(2))
    assert first.count("compiling") == 1 and "compiling" not in second
    assert {path.name.split(".")[0] for path in tmp_path.rglob("*.nbi")} == {"neighbours"}


def test_the_engine_loads_no_plotting_library():
    loaded = python("import sys, gibbslab; print(*sys.modules)").stdout.split()
    assert "gibbslab" in loaded and not {"panel", "holoviews", "bokeh", "gibbslab_ui"} & set(loaded)


def test_any_executor_gives_the_same_fit():
    pines = gl.datasets.load("swedishpines")
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, get_context("spawn")) as process:
        answers = {float(gl.fit(pines, reach=1, executor=executor).phi(0.5)) for executor in (None, threads, process)}
    assert len(answers) == 1


def test_progress_rises_and_can_cancel():
    pines, seen = gl.datasets.load("swedishpines"), []
    gl.fit(pines, progress=lambda fraction, _: seen.append(fraction))
    assert len(set(seen)) > 3 and seen == sorted(seen) and 0 <= seen[0] < seen[-1] <= 1

    def cancel(fraction, _):
        if fraction > 0.2:
            raise gl.Cancelled

    with pytest.raises(gl.Cancelled):
        gl.fit(pines, progress=cancel)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reach": "far"}, "reach must be a number above 0, not 'far'"),
        ({"basis": "sine"}, "basis must be one of bessel, cosine, haar"),
        ({"terms": 0}, "terms must be a whole number of 1 or more"),
        ({"range": 3}, "no setting 'range'"),
    ],
)
def test_bad_settings_are_named_in_plain_words(settings, message):
    with pytest.raises(gl.InputError, match=message):
        gl.Series(**settings)
