"""The link under each plot that saves it as a figure for a paper."""

import functools
import io
from collections.abc import Callable
from typing import Any

import panel as pn

from ..figures import FORMATS, save_figure
from ..plots.frame import Plot
from ..session.jobs import Job
from . import parts

_CORNER = {"position": "absolute", "left": "0", "top": "2px", "flex-wrap": "nowrap", "background": "#fff"}
_LOOK = ["link", "small"]


def figure_links(name: str, current: Callable[[], Plot]) -> pn.Row:
    """Offers the `current` plot in each format. A page has many plots, so the links are made when asked for."""

    def draw(format: str) -> io.BytesIO:
        save_figure(current(), stream := io.BytesIO(), format=format)
        stream.seek(0)
        return stream

    def links(job: Job) -> list[Any]:
        files = [
            parts.download(kind.upper(), functools.partial(draw, kind), f"{name}.{kind}", job, css_classes=_LOOK)
            for kind in FORMATS
        ]
        return [*files, parts.Status(job)]

    def toggle() -> None:
        row[1:] = [] if len(row) > 1 else links(Job())

    row = parts.line(parts.button("Download", toggle, css_classes=_LOOK), gap=10, sizing_mode=None, styles=_CORNER)
    return row
