"""The library, the shell and the upload read a file alike, and the shell takes its own advice as typed."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from gibbslab_ui.loading import File, Recipe
from reading import csv, scatter

STEMS, HEIGHTS = scatter(120), scatter(120, 30, 1, seed=1)
R_FILES = Path(__file__).parents[1] / "io" / "r_files"
CELLS = [
    {"type": "Feature", "geometry": {"type": "Point", "coordinates": place}, "properties": {"objectType": role}}
    for place, role in zip(STEMS.tolist(), ["cell", "cell", "annotation"] * 40, strict=True)
]
FRAMES = "".join("60\n\n" + "".join(f"Ar {x} {y} {z}\n" for x, y, z in scatter(60, 9, 3, seed)) for seed in (0, 1))
# A file, the option that is advised for it, the rows and axes that this gives, and what the upload shows.
FILES = {
    "posts": (csv(STEMS // 25 * 25, distance=HEIGHTS[:, 0], azimuth=STEMS[:, 0] * 3), "", (120, 2), "120 points"),
    "qupath": (json.dumps(CELLS).encode(), "", (80, 2), "80 points"),
    "section": (csv(np.hstack([HEIGHTS / 100, STEMS])), "", (120, 2), "120 points"),
    "days": (csv(STEMS, ("gx", "gy"), date=["2021-06-01", "2021-06-02"] * 60), "", (120, 2), "120 points"),
    "heights": (csv(np.hstack([STEMS, HEIGHTS]), treeID=1), "--z", (120, 2), "120 points, in 3-D"),
    "dead": (csv(STEMS, status=["Live", "Live", "Standing dead"] * 40), "--where", (80, 2), "120 points"),
    "cores": (csv(STEMS, **{"TMA core": ["A 1", "A 2"] * 60}), "--where", (60, 2), "120 points in 2 samples"),
    "frames": (FRAMES.encode(), "--by", (120, 3), "120 points in 2 samples, in 3-D"),
    "ppp": ((R_FILES / "trees.rds").read_bytes(), "", (30, 2), "30 points of 2 types"),
}


@pytest.mark.filterwarnings("ignore::gibbslab.DataWarning")
@pytest.mark.parametrize("name", FILES)
def test_every_way_in_gives_the_same_points(name, shell):
    content, option, shape, shown = FILES[name]
    Path(name).write_bytes(content)
    result = shell(f"points {name}", status=2 if "samples" in shown else 0)
    if option:
        advice = re.search(rf'{option} ("[^"]*"|\S*[^\s.,])', " ".join(result.err.split()))[0]
        result = shell(f"points {name} {advice}")
    assert result.table().filter(list("xyz")).shape == shape
    upload = Recipe(File(name, content))
    assert upload.load(upload.inspect()).description == shown
