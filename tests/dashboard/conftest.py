import os

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from scipy.spatial import KDTree

import browsing
import gibbslab as gl


@pytest.fixture(scope="module")
def browser():
    if browsing.CHROMIUM is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no chromium on the PATH")
    # Playwright runs an event loop in this thread, so it must not outlive the module that uses it.
    with sync_playwright() as playwright:
        browser = browsing.launch(playwright)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with browsing.serving(tmp_path_factory.mktemp("server") / "log") as process:
        yield process


@pytest.fixture
def visit(browser, server):
    """Opens tabs. Afterwards, none may have met a console error or asked the internet, nor the server have failed."""
    tabs, logged = [], len(server.log.read_text())

    def open_tab(query="", **options):
        tabs.append(browsing.Tab(browser, server.url + query, **options))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        tab.close()
    assert [problem for tab in tabs for problem in tab.problems] == []
    assert "Traceback" not in server.log.read_text()[logged:]


@pytest.fixture
def stem_map(tmp_path):
    """Trees that repel within 4 m and thin out towards the west. The columns x and y are a decoy: each tree's place
    within its quadrat."""
    model = gl.Strauss(gamma=0.25, reach=4, trend=lambda at: at[:, 0] / 70)
    trees = model.simulate(gl.Box((0, 0), (200, 150)), rng=1, n=520, edges="free").points.round(2)
    table = pd.DataFrame(np.hstack([trees % 20, trees]).round(2), columns=["x", "y", "along", "across"])
    table.to_csv(path := tmp_path / "stems.csv", sep=";", decimal=",", index=False)
    return path


@pytest.fixture
def clustered_stems(tmp_path):
    """Trees in small clumps, with their diameters."""
    model = gl.Strauss(gamma=6, reach=4, saturation=3)
    trees = model.simulate(gl.Box((0, 0), (200, 150)), rng=3, n=450).points.round(2)
    diameters = np.random.default_rng(0).lognormal(3, 0.6, len(trees)).round(1)
    pd.DataFrame({"x (m)": trees[:, 0], "y (m)": trees[:, 1], "dbh": diameters}).to_csv(
        path := tmp_path / "plot.csv", index=False
    )
    return path


@pytest.fixture
def slides(tmp_path):
    """Two images from each of ten patients. Only in the treated ones do T cells gather round tumour cells."""
    rng, images = np.random.default_rng(0), []
    for image in range(20):
        patient, treated = image // 2, image >= 10
        points = rng.uniform(0, 200, (300, 2)).round(2)
        types = rng.choice(["tumour", "T cell", "B cell", "stroma", ""], 300, p=[0.15, 0.2, 0.3, 0.3, 0.05])
        near = KDTree(points[types == "tumour"]).query(points)[0] < 8
        types[treated & near & (types != "tumour") & (rng.random(300) < 0.6)] = "T cell"
        columns = {"Centroid X µm": points[:, 0], "Centroid Y µm": points[:, 1], "Classification": types}
        design = {"Image": f"core {image}", "Patient": f"P{patient}", "Arm": "treated" if treated else "control"}
        images.append(pd.DataFrame(columns | design))
    pd.concat(images).to_csv(path := tmp_path / "cells.tsv", sep="\t", index=False)
    return path
