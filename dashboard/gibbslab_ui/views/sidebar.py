"""The sidebar: which data, and which method."""

from typing import Any

import panel as pn

import gibbslab as gl

from .. import markup, wording
from ..session.state import State
from . import parts
from .form import Form, purpose_of, title_of
from .trend import TREND_HELP

_FILES = "A table, AnnData, R data, a trajectory, a GIS layer or a saved fit."
_OWN = ""
_QUESTIONS = wording.CHOICES["given"]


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
        self._given = parts.checklist(pn.widgets.RadioBoxGroup, options=list(_QUESTIONS))
        self._inputs.watch(self._given, lambda question: state.adjust(given=_QUESTIONS[question]))
        asking = parts.Text(markup.tag("p", wording.label("given"), "label"))
        self._question = parts.stack(asking, self._given, gap=3, visible=False)
        self._unfit = parts.Text(css_classes=["unfit"])
        self._about, self._purpose = parts.Text(), parts.Text()
        data = parts.card(
            self._example, upload, self._about, parts.Status(state.reading, state.has_result), css_classes=["data-card"]
        )
        method = parts.card(
            self._question,
            self._method,
            self._purpose,
            self._unfit,
            self._form,
            parts.Status(state.fitting, state.has_result),
            css_classes=["method-card"],
        )
        self._view = parts.columns(data, method, narrowest=240)
        state.param.watch(self._refresh, ["recipe", "data", "estimator"])
        state.param.watch(self._warn, ["result", "estimator"])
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
        self._question.visible = "given" in estimator.param and data is not None and len(data.samples.type_names) > 1
        given = getattr(estimator, "given", None)
        self._inputs.set(self._given, value=next(question for question in _QUESTIONS if _QUESTIONS[question] == given))
        columns = {str(name): name for name in (data.design if data else ())}
        choices = {"trend": self._state.trends(), "subject": {"Each sample": None} | columns}
        if "saturation" in estimator.param:
            automatic = estimator.param.saturation.default == "auto"
            choices["saturation"] = wording.saturations(estimator.saturation, automatic)
        skip = ["given", *["subject"] * (not columns), *["trend"] * bool(given and not estimator.trend)]
        self._form.load(
            estimator, skip, choices, {"trend": TREND_HELP}, data and data.sample().unit, ["saturation", "scale"]
        )

    def _warn(self, *events: Any) -> None:
        """A method that cannot work on the data says so here, and not only where its curve would be."""
        result, estimator = self._state.result, self._state.estimator
        failed = result and result.verdict == "cannot tell" and type(result.fit.estimator) is type(estimator)
        words = f"{title_of(type(estimator))} cannot give an answer for these data. Choose Smooth."
        self._unfit.write(markup.callout("warning", words) if failed and not isinstance(estimator, gl.Smooth) else "")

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
