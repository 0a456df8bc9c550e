"""How quickly the dashboard answers, alone and among ten visitors, and what fifty visits leave in its memory.

The timed visitor is a real Chromium. The others speak the page's protocol but draw nothing, since a lab's visitors
draw on their own computers and not on the server.
"""

import asyncio
import contextlib
import json
import re
import statistics
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

import gibbslab as gl

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import browsing

POINTS, MOVES, WATCHED, CROWD, VISITS = 500, 10, 5, 10, 50  # WATCHED is in seconds
_READY = {"kind": "MessageSent", "msg_type": "bokeh_event"}
_READY["msg_data"] = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
# A new picture is the new curve, then a pattern that arrived after it, and then the frame that paints them.
_MEASURE = """async ([moves, watched]) => {
    const models = [...Bokeh.documents[0].all_models]
    const slider = models.find(model => model.title === "Strength")
    const handles = models.find(model => model.name === "handles")
    const dots = models.find(model => model.glyph?.type === "Scatter" && model.data_source.data.u).data_source
    const frame = () => new Promise(requestAnimationFrame)
    const changed = async source => { for (const old = source.data; source.data === old; ) await frame() }
    const delays = []
    for (let move = 0; move < moves; move++) {
        await new Promise(done => setTimeout(done, 400 + 300 * (move % 4)))
        const start = performance.now()
        slider.value = move % 2 ? 1.5 : 0.5
        await changed(handles)
        await changed(dots)
        await frame()
        delays.push((performance.now() - start) / 1000)
    }
    let frames = 0
    const start = performance.now()
    for (; performance.now() - start < 1000 * watched; frames++) await changed(dots)
    return [delays, 1000 * frames / (performance.now() - start)]
}"""


async def arrive(url, query, awaited):
    """A visitor's socket, once the server has sent it the `awaited` words."""
    page = await AsyncHTTPClient().fetch(url + query, request_timeout=browsing.PATIENCE)
    token = re.search(r'"token":\s*"([^"]+)"', page.body.decode())[1]
    socket = await websocket_connect(f"ws{url[4:]}ws", subprotocols=["bokeh", token], max_message_size=2**27)
    await socket.read_message()  # the server's greeting
    for number, (kind, content) in enumerate([("PULL-DOC-REQ", {}), ("PATCH-DOC", {"events": [_READY]})]):
        for part in ({"msgid": str(number), "msgtype": kind}, {}, content):
            await socket.write_message(json.dumps(part))
    while awaited not in str(message := await asyncio.wait_for(socket.read_message(), browsing.PATIENCE)):
        assert message is not None, "the server hung up"
    return socket


@contextlib.contextmanager
def others(url, query, awaited):
    """The rest of the crowd, on one page."""
    present, leave = threading.Event(), threading.Event()

    async def listen(socket):
        while await socket.read_message() is not None:
            pass

    async def stay():
        sockets, listeners = [], []
        for _ in range(CROWD - 1):
            sockets.append(await arrive(url, query, awaited))
            listeners.append(asyncio.create_task(listen(sockets[-1])))
        present.set()
        await asyncio.to_thread(leave.wait)
        for socket in sockets:
            socket.close()
        await asyncio.gather(*listeners)

    (thread := threading.Thread(target=asyncio.run, args=[stay()])).start()
    try:
        browsing.until(lambda: present.is_set() or not thread.is_alive())
        assert present.is_set(), "the other visitors could not connect"
        yield
    finally:
        leave.set()
        thread.join()


def speed(url):
    with sync_playwright() as playwright:
        tab = browsing.Tab(browsing.launch(playwright), url + "?page=what-if")
        tab.sees(f"Simulated: {POINTS} points")
        tab.until(lambda: tab.drawn("truth", "Line")[0]["r"])  # the first estimate loads the compiled code
        print("| Visitors | Slider to picture, median | Slowest | Frames a second |\n| --- | --- | --- | --- |")
        for label, crowd in {
            "Alone": contextlib.nullcontext(),
            "Ten, the others reading a result": others(url, "", "Points repel"),
            "Ten, all running a live pattern": others(url, "?page=what-if", "Simulated:"),
        }.items():
            tab.press("Pause")
            with crowd:
                tab.press("Play")
                delays, rate = tab.page.evaluate(_MEASURE, [MOVES, WATCHED])
            print(f"| {label} | {statistics.median(delays):.2f} s | {max(delays):.2f} s | {rate:.1f} |", flush=True)
        assert tab.problems == []


async def memory(server):
    print("\n| Visits that have ended | The server's memory |\n| --- | --- |")
    for number in range(1, VISITS + 1):
        (await arrive(server.url, "", "Points repel")).close()
        if number in (1, VISITS // 2, VISITS):
            await asyncio.sleep(13)  # a visit ends ten seconds after its tab closes
            print(f"| {number} | {psutil.Process(server.pid).memory_info().rss / 1e6:.0f} MB |", flush=True)


def main():
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        pattern = gl.Strauss(gamma=0.3, reach=0.05).simulate(gl.Box((0, 0), (2, 2)), rng=0, n=POINTS)
        gl.save(gl.fit(pattern, reach=0.05), saved := f"{folder}/fit.gibbs")
        command = ["-m", "gibbslab_ui.cli", "serve", saved, "--no-browser"]
        with browsing.serving(f"{folder}/log", *command) as server:
            speed(server.url)
        with browsing.serving(f"{folder}/log", *command) as server:
            asyncio.run(memory(server))
    print(f"That took {time.monotonic() - started:.0f} s.", file=sys.stderr)


if __name__ == "__main__":
    main()
