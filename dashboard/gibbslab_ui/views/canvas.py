"""A place on a page for one plot, which is updated where it stands so that a zoom survives."""

import functools
from collections.abc import Callable
from typing import Any

import holoviews as hv
import panel as pn

import gibbslab as gl

from .. import markup
from ..plots import maps
from ..plots.frame import Plot
from . import parts


class Canvas(pn.viewable.Viewer):
    """`name` is its CSS class. `tapped` is given the x and y of each click."""

    def __init__(self, name: str, tapped: Callable[[float, float], None] | None = None) -> None:
        super().__init__(name=name)
        self._tapped, self._view = tapped, parts.stack(css_classes=[name], visible=False)
        self._key: object = None

    def show(self, plot: Plot, subject: object = None) -> Plot | None:
        """Draw `plot`. The figure is made afresh, and returned, only if the `subject` or the kinds of layer change."""
        key = subject, plot.traverse(lambda layer: (type(layer), layer.group, layer.label))
        if key == self._key:
            self._pipe.send(plot)
            return None
        self._key, self._pipe = key, hv.streams.Pipe(plot)
        live = hv.DynamicMap(lambda data: data, streams=[self._pipe], cache_size=1)
        if self._tapped is not None:
            self._tap = hv.streams.Tap(source=live)
            self._tap.add_subscriber(self._tapped)
        pane = pn.pane.HoloViews(live, backend="bokeh", linked_axes=False, sizing_mode="stretch_width", margin=0)
        self._pane = pane
        self._view.param.update(objects=[pane], visible=True)
        return live

    def patch(self, change: Callable[[Any], object]) -> None:
        """Let `change` write straight to each drawn copy of the plot: some fifty times quicker than `show`."""
        for plot, _ in list(self._pane._plots.values()):
            change(plot)
            plot.push()

    def say(self, text: str) -> None:
        """Words in place of a plot."""
        if self._key != text:
            self._key = text
            self._view.param.update(objects=[parts.Text(markup.callout("empty", text))], visible=True)

    def __panel__(self) -> pn.Column:
        return self._view


class MapCanvas(pn.viewable.Viewer):
    """A pattern's map. One in 3-D can be turned, and a very large one shows more of its points as it is zoomed."""

    def __init__(self, name: str, tapped: Callable[[float, float], None] | None = None) -> None:
        super().__init__()
        self._canvas, self._inputs = Canvas(name, tapped), parts.Inputs()
        self._angles = [
            self._inputs.watch(
                parts.control(pn.widgets.IntSlider, label, start=-end, end=end, value=int(at)), self._draw
            )
            for label, end, at in zip(("Turn", "Tilt"), (180, 90), maps.ANGLES, strict=True)
        ]
        self._turner = parts.stack(parts.columns(*self._angles, narrowest=120, gap=18), visible=False)
        self._view = parts.stack(self._canvas, self._turner)
        self._subject: object = None
        self.say = self._canvas.say

    def show(self, pattern: gl.Pattern, subject: object, **options: Any) -> None:
        if subject != self._subject:
            self._subject, self._seen = subject, None
        self._pattern, self._options = pattern, options
        self._turner.visible = pattern.dim == 3
        self._draw()

    def move(self, pattern: gl.Pattern, subject: object, **options: Any) -> None:
        """Show the next frame of a live pattern. If it is much like the one drawn, only its points are sent."""
        if subject == self._subject and pattern.dim < 3 and 0.6 < len(pattern) / max(len(self._pattern), 1) < 1.6:
            self._canvas.patch(functools.partial(maps.move_dots, pattern))
        else:
            self.show(pattern, subject, **options)

    def _draw(self, *ignored: Any) -> None:
        turn, tilt = (slider.value for slider in self._angles)
        plot = maps.pattern_map(self._pattern, angles=(turn, tilt), view=self._seen, **self._options)
        fresh = self._canvas.show(plot, self._subject)
        if fresh is not None and len(self._pattern) > maps.MOST_POINTS:
            self._ranges = hv.streams.RangeXY(source=fresh)
            self._ranges.add_subscriber(self._zoomed)

    def _zoomed(self, x_range: Any, y_range: Any) -> None:
        if x_range and y_range:
            self._seen = x_range, y_range
            self._draw()

    def __panel__(self) -> pn.Column:
        return self._view
