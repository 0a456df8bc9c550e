"""The sidebar: which data, and which method."""

from typing import Any

import panel as pn

import gibbslab as gl

from .. import markup
from ..session.state import State
from . import parts
from .form import Form, purpose_of, title_of
from .trend import TREND_HELP

_FILES = "Coordinates in CSV, text, Excel, Parquet or a GIS format, or a saved fit."
_OWN = ""


class Sidebar(pn.viewable.Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._inputs = state, parts.Inputs()
        self._examples = {gl.datasets.info(name).title: name for name in gl.datasets.names()}
        self._example = parts.control(pn.widgets.Select, "Example", "Real patterns to try things on.")
        self._inputs.watch(self._example, lambda name: state.open(name) if name else None)
        upload = parts.uploader("Or your own file", _FILES, state.open, "upload")
        self._kinds = {title_of(kind): kind for kind in gl.Estimator.kinds().values()}
        self._method = parts.control(
            pn.widgets.Select,
            "Method",
            "How φ is estimated. If in doubt, keep Smooth.",
            options=sorted(self._kinds, key=lambda name: name != "Smooth"),
        )
        self._inputs.watch(self._method, self._method_chosen)
        self._form = Form(self._edited, narrowest=110)
        self._about, self._purpose = parts.Text(), parts.Text()
        data = parts.card(
            self._example, upload, self._about, parts.Status(state.reading, state.has_result), css_classes=["data-card"]
        )
        method = parts.card(
            self._method,
            self._purpose,
            self._form,
            parts.Status(state.fitting, state.has_result),
            css_classes=["method-card"],
        )
        self._view = parts.columns(data, method, narrowest=240)
        state.param.watch(self._refresh, ["recipe", "data", "estimator"])
        self._refresh()

    def _refresh(self, *events: Any) -> None:
        recipe, data, estimator = self._state.recipe, self._state.data, self._state.estimator
        own = {} if recipe is None or recipe.example else {f"({recipe.title})": _OWN}
        self._inputs.set(self._example, options=own | self._examples, value=(recipe and recipe.example) or _OWN)
        about = self._state.has_read() and (
            gl.datasets.info(recipe.example).description if recipe.example else data.description
        )
        self._about.write(markup.hint(about or ""))
        self._inputs.set(self._method, value=title_of(type(estimator)))
        self._purpose.write(markup.hint(purpose_of(type(estimator))))
        self._form.load(estimator, choices={"trend": self._state.trends()}, explanations={"trend": TREND_HELP})

    def _method_chosen(self, title: str) -> None:
        """The reach and the trend describe the data, so they carry over."""
        kind, before = self._kinds[title], self._state.estimator.settings()
        self._state.use(
            kind(**{name: before[name] for name in ("reach", "trend") if before.get(name) and name in kind.param})
        )

    def _edited(self) -> None:
        try:
            self._state.use(self._form.make())
        except gl.InputError as problem:
            self._state.fitting.refuse(problem)

    def __panel__(self) -> pn.Column:
        return self._view
