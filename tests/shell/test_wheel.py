"""The wheel works outside the checkout, example data included."""

import os
import subprocess
import sys
from pathlib import Path

import gibbslab as gl

CHECKOUT = Path(__file__).parents[2]


def test_the_wheel_works_on_its_own(tmp_path):
    def run(*command, **environment):
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    # The dependencies are those already installed, so nothing is downloaded.
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, CHECKOUT)
    site = tmp_path / "site"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site, *tmp_path.glob("*.whl"))
    script = """
import gibbslab as gl, gibbslab_ui
for name in gl.datasets.names():
    gl.datasets.load(name), gl.datasets.covariates(name)
print(gl.__file__, gibbslab_ui.__file__, gl.datasets._FOLDER, len(gl.datasets.names()), sep="\\n")
"""
    *places, count = run(sys.executable, "-c", script, PYTHONPATH=str(site)).splitlines()
    assert all(Path(place).is_relative_to(site) for place in places) and int(count) == len(gl.datasets.names())
    assert run(site / "bin" / "gibbslab", "points", "longleaf", PYTHONPATH=str(site)).count("\n") == 1 + 584
    for package in (CHECKOUT / "engine" / "gibbslab", CHECKOUT / "dashboard" / "gibbslab_ui"):
        files = [path for path in package.rglob("*") if path.is_file() and "__pycache__" not in path.parts]
        assert [path for path in files if not (site / path.relative_to(package.parent)).exists()] == []
