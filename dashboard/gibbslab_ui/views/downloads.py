"""The link under each plot that saves it as a figure for a paper."""

import asyncio
import functools
import io
from collections.abc import Callable
from typing import Any

import panel as pn

import gibbslab_ui as ui

from ..plots.frame import Plot
from . import parts

_FORMATS = ("svg", "pdf", "png")
_CORNER = {"position": "absolute", "right": "0", "bottom": "-11px", "flex-wrap": "nowrap", "background": "#fff"}


def figure_links(name: str, current: Callable[[], Plot]) -> pn.Row:
    """Offers the `current` plot in each format. A page has many plots, so the links are made when asked for."""

    async def draw(format: str) -> io.BytesIO:
        await asyncio.to_thread(ui.save_figure, current(), stream := io.BytesIO(), format=format)
        stream.seek(0)
        return stream

    def link(format: str) -> pn.widgets.FileDownload:
        file: dict[str, Any] = {"callback": functools.partial(draw, format), "filename": f"{name}.{format}"}
        return parts.button(format.upper(), kind=pn.widgets.FileDownload, css_classes=["link", "small"], **file)

    def toggle() -> None:
        row[1:] = [] if len(row) > 1 else [link(format) for format in _FORMATS]

    opener = parts.button("Download", toggle, css_classes=["link", "small"])
    row = parts.line(opener, gap=10, sizing_mode=None, styles=_CORNER)
    return row
