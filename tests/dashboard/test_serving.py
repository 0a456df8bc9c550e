"""The server with several visitors and with bad input, in a real browser."""

import os
import re
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect

import browsing
import gibbslab as gl

QUICK = "?example=swedishpines&estimator=parametric&reach=0.7"
# `gibbslab serve`, which says on a signal how much of its visitors it still holds. It has the worst of luck: each
# visitor's document outlives the visit, as one does in Panel's own tasks, with a callback that has not yet run.
COUNTING = """
import gc, signal, threading, weakref
import panel as pn
from gibbslab_ui.cli import main
from gibbslab_ui.session.state import State

# gc.get_objects() would also hold the tuples that other threads are still filling, which makes those threads fail.
states, documents, begin = weakref.WeakSet(), [], State.__init__

def unlucky(state, *arguments):
    begin(state, *arguments)
    states.add(state)
    documents.append(pn.state.curdoc)
    documents[-1].add_timeout_callback(state.has_result, 3_600_000)

def count(*ignored):
    gc.collect()
    jobs = sum(one.name == "gibbslab-job" for one in threading.enumerate())
    print(f"{len(states)} states, {jobs} jobs", flush=True)

State.__init__ = unlucky
signal.signal(signal.SIGUSR1, count)
main()
"""


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with browsing.serving(
        tmp_path_factory.mktemp("server") / "log", "-c", COUNTING, "serve", "--no-browser"
    ) as process:
        yield process


def holds(server, what):
    seen = len(server.log.read_text())
    server.send_signal(signal.SIGUSR1)
    return what in browsing.until(lambda: server.log.read_text()[seen:])


def test_it_listens_on_loopback_only(server):
    listening = {c.laddr.ip for c in psutil.Process(server.pid).net_connections() if c.status == "LISTEN"}
    assert listening and listening <= {"127.0.0.1", "::1"}


@pytest.mark.skipif(sys.platform == "win32", reason="it needs SIGUSR1")
def test_visitors_are_apart_and_leave_nothing_behind(visit, browser, server, tmp_path):
    gl.save(gl.Series(reach=15).fit(gl.datasets.load("bdspots")), tmp_path / "secret.gibbs")
    first = visit(QUICK)
    first.upload(tmp_path / "secret.gibbs")
    first.sees("secret.gibbs: 964 points")
    expect(first.field("Method")).to_have_value("Series")
    first.turn_to("Studies")
    first.type("Runs", "10000")
    first.press("Run the study")
    expect(first.find(".page-studies [role=progressbar]")).to_be_visible()

    second = visit(QUICK, width=560)
    second.sees("Swedish pines: 71 points")
    before = second.drawn("phi", "Line")
    second.type("Reach (m)", "0.9")
    second.until(lambda: second.drawn("phi", "Line") != before)
    expect(second.root.get_by_text("secret")).to_have_count(0)
    assert second.page.evaluate("document.documentElement.scrollWidth") <= 560
    expect(first.find(".page-studies [role=progressbar]")).to_be_visible()
    browsing.until(lambda: holds(server, "2 states, 1 jobs"))

    # A third visitor's scripts take longer to arrive than the server takes to forget the other two.
    slow, waiting = browsing.Tab(browser, "about:blank"), []
    slow.page.route("**/bokeh.min.js*", lambda route: waiting.append(route))
    slow.page.goto(server.url + QUICK, wait_until="commit")
    slow.until(lambda: waiting)
    first.close()
    second.close()
    browsing.until(lambda: holds(server, "1 states, 0 jobs"), pause=lambda _: time.sleep(1))
    waiting[0].continue_()
    assert slow.drawn("phi", "Line")
    slow.close()
    assert slow.problems == []


def test_bad_input_is_explained_and_names_stay_text(visit, browser, tmp_path):
    tab = visit(QUICK)
    tab.sees("Swedish pines: 71 points")
    good = tab.drawn("phi", "Line")
    tab.type("Reach (m)", "9")
    tab.sees("The last good result stays", within=".method-card .error")
    (tmp_path / "words.csv").write_text("x,y\n" + "".join(f"{i},{i * i % 7}\n" for i in range(30)) + "ten,3\n4,5\n")
    tab.upload(tmp_path / "words.csv")
    tab.sees("ten", within=".data-card .error")
    tab.turn_to("Interaction")
    assert tab.drawn("phi", "Line") == good

    markup = "<img src=x onerror=alert(1)>"
    cells = gl.datasets.load("amacrine").to_frame().replace({"on": markup, "off": "$$x$$ {y}"})
    cells.assign(**{markup: 1}).to_csv(path := tmp_path / f"{markup}.csv", index=False)
    tab.upload(path)
    tab.sees(markup, within=".preview")
    tab.turn_to("Interaction")
    tab.sees(markup, within=".fit-verdict")
    report = browsing.Tab(browser, tab.download("Report", tmp_path).as_uri())
    report.sees(markup, within=".verdict")
    for one in (tab, report):
        expect(one.root.locator("img[src=x]")).to_have_count(0)
    report.close()
    assert report.problems == []


def test_nothing_is_lost_in_silence_and_the_keyboard_reaches_help(browser, tmp_path):
    small = "import gibbslab, gibbslab_ui.cli; gibbslab.limits.FILE_BYTES = 10**6; gibbslab_ui.cli.main()"
    gl.write_csv(gl.datasets.load("amacrine"), cells := tmp_path / "cells.csv")
    (large := tmp_path / "large.csv").write_bytes(b"1,2\n" * 300_000)
    with browsing.serving(tmp_path / "log", "-c", small, "serve", "--no-browser") as server:
        tab = browsing.Tab(browser, server.url + QUICK)
        tab.sees("Swedish pines: 71 points")
        tab.field("Method").focus()
        tab.page.keyboard.press("Shift+Tab")
        expect(tab.root.get_by_text("If in doubt, keep Smooth")).to_be_visible()

        tab.upload(large)
        refusal = "element => getComputedStyle(element, '::after').content"
        tab.until(lambda: "above the limit of" in tab.find(".upload .filepond--root").evaluate(refusal))
        tab.upload(cells)
        tab.root.get_by_text("Pool the types as one").click()
        tab.sees(re.compile(r"cells.csv: 294 points(?! of)"))
        assert tab.asks_before_leaving()
        assert tab.problems == []
    expect(tab.root.get_by_text("The connection to gibbslab is lost")).to_be_visible()
    tab.close()


def test_panel_serves_it_behind_a_login(browser, tmp_path):
    folder = str(Path(__file__).parents[2] / "dashboard")
    (users := tmp_path / "users.json").write_text('{"me": "sesame"}')
    login = os.environ | {"PANEL_BASIC_AUTH": str(users), "PANEL_COOKIE_SECRET": "only for this test"}
    command = ["-m", "panel", "serve", folder, "--address", "localhost"]
    with browsing.serving(tmp_path / "log", *command, env=login) as server:
        tab = browsing.Tab(browser, f"{server.url}dashboard{QUICK}")
        tab.find("[name=username]").fill("me")
        tab.find("[name=password]").fill("sesame")
        tab.problems.clear()  # Panel's own login page asks the internet for its pictures
        tab.page.keyboard.press("Enter")
        tab.sees("Swedish pines: 71 points")
        assert tab.drawn("phi", "Line")
        tab.close()
    assert "Traceback" not in server.log.read_text() and tab.problems == []
