"""Points on a plot that can be dragged."""

from collections.abc import Callable
from typing import Any

from bokeh.models import ColumnDataSource, PointDrawTool

from .frame import ORANGE

Points = list[tuple[float, float]]


def handles(points: Points, moved: Callable[[Points], None]) -> Callable[[Any, Any], None]:
    """A hook that adds the points to a chart, and calls `moved` with all of them when one is let go.

    They are no HoloViews layer, since redrawing the chart must not snatch back a point that is being dragged.
    """

    def hook(plot: Any, element: Any) -> None:
        data = {"r": [r for r, _ in points], "phi": [phi for _, phi in points]}
        if "handles" not in plot.handles:
            source = plot.handles["handles"] = ColumnDataSource(data, name="handles")
            look = {"size": 14, "fill_color": "white", "line_color": ORANGE, "line_width": 2.5, "level": "overlay"}
            dots = plot.state.scatter("r", "phi", source=source, **look)
            dots.nonselection_glyph = None
            tool = PointDrawTool(renderers=[dots], add=False, description="Drag the curve's points")
            plot.state.add_tools(tool)
            plot.state.toolbar.active_tap = tool
            plot.state.toolbar.active_drag = tool

            def changed(attribute: str, old: Any, new: Any) -> None:
                now = [(float(r), float(phi)) for r, phi in zip(new["r"], new["phi"], strict=True)]
                if now != plot.handles["points"]:
                    plot.handles["points"] = now
                    moved(now)

            plot.handles["points"] = points
            source.on_change("data", changed)
        elif plot.handles["points"] != points:
            plot.handles["points"] = points
            plot.handles["handles"].data = data

    return hook
