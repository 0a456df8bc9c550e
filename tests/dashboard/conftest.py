import os

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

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
def slides(tmp_path):
    """Eight images. Tumour cells repel each other in all, and T cells keep away from them in the treated ones only."""
    rows = []
    for image in range(8):
        treated = image >= 4
        between = {("T cell", "tumour"): gl.Strauss(gamma=0.05 if treated else 1, reach=14)}
        between["tumour", "tumour"] = gl.Strauss(gamma=0.2, reach=14)
        model = gl.Multitype(beta={"T cell": 1e-3, "tumour": 1e-3}, interactions=between)
        cells = model.simulate(gl.Box((0, 0), (300, 300)), rng=image, n=220).to_frame()
        rows.append(cells.assign(Image=f"{'treated' if treated else 'control'} {image % 4 + 1}"))
    names = {"x": "Centroid X µm", "y": "Centroid Y µm", "type": "Classification"}
    pd.concat(rows).rename(columns=names).to_csv(path := tmp_path / "cells.tsv", sep="\t", index=False)
    return path
