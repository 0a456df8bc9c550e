"""What can be taken away: the Python for the view, the curve, the fit, and a report that needs no internet."""

import io
from typing import Any

import holoviews as hv
from bokeh.document import Document
from bokeh.embed import components
from bokeh.io.doc import patch_curdoc
from bokeh.resources import Resources

import gibbslab as gl

from . import markup
from .code import Code, call
from .plots import curves, draw, evidence, maps
from .session.state import State


def python(state: State) -> str:
    """A script that gives the numbers on show. It expects uploaded files in its working folder."""
    result = state.result
    lines: list[str] = []
    for number, pin in enumerate(state.pinned, 1):
        lines += _data_lines(pin.data, lines)
        lines.append(f"pinned_{number} = {pin.code}")
    lines += [
        *_data_lines(result.data, lines),
        f"fit = {result.code}",
        "print(fit.summary())",
        "curve = fit.to_frame()",
    ]
    lines += [f"\n{extra.code}" for extra in state.extras.values()]
    pins = [f"pinned_{number}" for number in range(1, len(state.pinned) + 1)] if result.has_curve else []
    between = {"between": pair} if (pair := result.pair(state.pair)) else {}
    lines.append("\n" + call("ui.plot", Code(f"[fit, {', '.join(pins)}]" if pins else "fit"), **between))
    body = "\n".join(lines)
    imports = "import shapely\n\n" * ("shapely.Polygon(" in body) + "import gibbslab as gl\nimport gibbslab_ui as ui"
    return f"{imports}\n\n{body}\n"


def _data_lines(data: Any, before: list[str]) -> list[str]:
    """The lines that load the data, unless they were the last to do so."""
    block = "\n".join(data.code)
    last = next((line for line in reversed(before) if not line.startswith("pinned_")), None)
    return [] if block == last else [block]


def curve(state: State) -> io.BytesIO:
    return io.BytesIO(str(gl.write_csv(state.result.table)).encode())


def saved_fit(state: State) -> io.BytesIO:
    stream = io.BytesIO()
    gl.save(state.result.fit, stream)
    stream.seek(0)
    return stream


def report(state: State) -> io.BytesIO:
    result, plots = state.result, []

    def figure(plot: Any) -> str:
        plots.append(plot)
        return f'<div class="figure" id="figure-{len(plots)}"></div>'

    data, fit = result.data, result.fit
    pattern = data.sample(state.sample)
    pair = result.pair(state.pair)
    if result.has_curve:
        pins = {f"Pinned: {pin.label}": curves.one_pair(pin.table, pair) for pin in state.pinned if pin is not result}
        label = f"{pair[0]} with {pair[1]}" if pair else "Estimate"
        main = curves.phi_chart(
            curves.one_pair(result.table, pair), fit.unit, label, {k: v for k, v in pins.items() if len(v)}
        )
    else:
        main = draw(fit)
    body = [
        f"<h1>{markup.LOGO}{markup.tag('span', data.recipe.title)}</h1>",
        markup.tag(
            "p",
            f"{data.description}. Fitted by {result.label}{', a quick preview' * result.preview}. {data.recipe.about}",
            "lead",
        ),
        markup.callout("finding", result.finding),
        f'<div class="beside">{figure(maps.pattern_map(pattern))}{figure(main)}</div>',
        markup.hint("φ is what a neighbour at each distance multiplies the chance of a point by." * result.has_curve),
        figure(curves.grid_chart(result.table, result.overview)) if result.types else "",
        *(markup.tag("h3", title) + figure(plot) for title, plot in evidence.choice_charts(fit).items()),
        *(markup.tag("p", line) for line in result.tests),
        markup.heading("Effects of the trend") + markup.results(result.effects) if result.effects is not None else "",
        markup.notes(result.notes),
    ]
    for extra in state.extras.values():
        body += [markup.tag("h2", extra.title), markup.callout("finding", extra.finding)]
        body += [figure(draw(extra.value)) if extra.value is not None else ""]
        body += [markup.results(extra.table, most=60) if extra.table is not None else "", markup.notes(extra.notes)]
    body += [markup.tag("h2", "The Python that gives these numbers"), markup.tag("pre", python(state))]
    own = Document()  # after any error, Bokeh's current document can be that of a visitor who has left
    with patch_curdoc(own):
        script, divs = components([hv.render(plot, backend="bokeh") for plot in plots])
    page = "\n".join(body)
    for number, div in enumerate(divs, 1):
        page = page.replace(f'id="figure-{number}">', f">{div}")
    head = [
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">',
        markup.tag("title", f"{data.recipe.title}: gibbslab report"),
        f"<style>{markup.stylesheet('text')}{markup.stylesheet('report')}</style>",
        *(
            f"<script>{source}</script>"
            for source in Resources(mode="inline", components=["bokeh", "bokeh-widgets"]).js_raw
        ),
    ]
    html = f'<!DOCTYPE html>\n<html lang="en"><head>{"".join(head)}</head><body class="gl">{page}{script}</body></html>'
    return io.BytesIO(html.encode())
