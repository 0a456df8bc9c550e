"""The Studies page."""

from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import param

import gibbslab as gl
from gibbslab.settings import Settings

from .. import markup
from ..code import Code, call
from ..plots import studies
from ..session.jobs import Run
from ..session.result import Extra
from ..session.scenario import Scenario
from . import parts
from .canvas import Canvas
from .form import Form, glossed, title_of
from .page import Page

_OWN, _FIT, _WHAT_IF, _PREVIEW = "My own", "The current fit", "The model on the What if page", "Smooth (quick preview)"
_MEASURED = "What was measured in each run. Bars show its error, and a dashed line the value to aim at."
_MOST_RUNS = 10_000


class Design(Settings):
    sizes = param.List([1, 1.5, 2], label="Window sizes", doc="Multiples of the sides of the model's window.")
    runs = param.Integer(10, bounds=(1, _MOST_RUNS), doc="Simulations for each window. More give smaller error bars.")


class StudiesPage(Page):
    title = "Studies"
    question = "Which method, and how much data?"
    lead = "Simulate from a known interaction, fit each simulation, and see how close each method comes."
    follows = ()

    def build(self) -> list[Any]:
        self._job = self.state.job()
        self._extra: Extra | None = None
        self._models = {glossed(kind): kind for kind in gl.Model.kinds().values() if issubclass(kind, gl.GibbsModel)}
        self._estimators = {_PREVIEW: gl.Smooth(method="pseudolikelihood")}
        self._estimators |= {title_of(kind): kind() for kind in gl.Estimator.kinds().values() if "reach" in kind.param}
        named = {_OWN: _OWN} | {study.title: name for name, study in gl.studies.NAMED.items()}
        self._study = parts.control(pn.widgets.Select, "Study", "Your own, or one from the papers.", options=named)
        self.inputs.watch(self._study, lambda name: self.refresh())
        self._model = parts.control(
            pn.widgets.Select, "Truth", "The model to simulate from.", options=[_FIT, _WHAT_IF, *self._models]
        )
        self._methods = parts.checklist(options=list(self._estimators), value=[_PREVIEW, "Series"])
        self._own = parts.stack(
            parts.Text(markup.heading("Methods", "Each is told the true reach.")), self._methods, gap=4
        )
        self._form, self._about = Form(lambda: None).load(Design()), parts.Text()
        self._measures = [parts.control(pn.widgets.Select, "Show", _MEASURED, visible=False) for _ in range(2)]
        for widget in self._measures:
            self.inputs.watch(widget, lambda name: self._show_plots())
        self._plots = Canvas("study"), Canvas("study")
        self._table, self._notes = parts.Text(css_classes=["study-table"]), parts.Text()
        self._table_card, self._finding = parts.card(self._table), parts.Text()
        return [
            parts.card(
                parts.columns(parts.columns(self._study, self._model, narrowest=150), self._form, narrowest=300),
                self._about,
                self._own,
                parts.button("Run the study", self._run, primary=True),
                parts.Status(self._job, lambda: self._extra is not None),
            ),
            self._finding,
            parts.columns(*(parts.card(*pair) for pair in zip(self._measures, self._plots, strict=True))),
            self._table_card,
            self._notes,
        ]

    def refresh(self) -> None:
        named = gl.studies.NAMED.get(self._study.value)
        self._model.visible = self._own.visible = named is None
        self._form.load(Design(), skip=["sizes"] if named else [])
        self._about.write(markup.hint(f"{named.title}. In full it has {named.runs:,} runs.") if named else "")
        self._show_plots()

    def _show_plots(self) -> None:
        self._table_card.visible = self._extra is not None
        if self._extra is None:
            self._plots[0].say("How far each method is from the truth will be drawn here.")
            self._plots[1].say("How often its intervals hold the truth will be drawn here.")
            return
        for widget, canvas in zip(self._measures, self._plots, strict=True):
            canvas.show(studies.study_chart(self._extra.value, widget.value, *self._scale), (self._extra, widget.value))

    def _scenario(self) -> Scenario:
        name, result, what_if = self._model.value, self.state.result, self.state.scenario
        if name in self._models:
            return Scenario.of_model(self._models[name]())
        if name == _FIT and result is not None and hasattr(result.fit, "reach"):
            return Scenario.of_fit(result).adrift()
        if name == _WHAT_IF and what_if is not None and isinstance(what_if.model, gl.GibbsModel):
            return what_if.adrift()
        raise gl.InputError(f"{name} has no interaction to simulate yet. Choose another truth.")

    def _plan(self) -> tuple[Any, str, Scenario | None]:
        """The study, an expression for it, and its scenario if it is the visitor's own."""
        design, name = self._form.make(), self._study.value
        if name != _OWN:
            code = f"gl.studies.NAMED[{name!r}].replace(runs={design.runs})"
            return gl.studies.NAMED[name].replace(runs=design.runs), code, None
        if not design.sizes or not all(isinstance(size, int | float) and 0 < size <= 100 for size in design.sizes):
            raise gl.InputError("Window sizes must be numbers above 0 and up to 100, such as 0.5, 1, 2.")
        scenario = self._scenario()
        model, sized = scenario.model, [scenario.resized(size) for size in sorted(set(design.sizes))]
        reach = scenario.estimator().reach
        estimators = {label: self._estimators[label].replace(reach=reach) for label in self._methods.value}
        options = {"estimators": estimators, "runs": design.runs, "intensity": scenario.intensity}
        study = gl.Study({"truth": model}, [one.window for one in sized], **options)
        code = call("gl.Study", {"truth": Code(scenario.written)}, [one.window_code for one in sized], **options)
        return study, code, scenario

    def _run(self) -> None:
        executor = self.state.executor
        try:
            study, code, scenario = self._plan()
        except gl.InputError as problem:
            self._job.refuse(problem)
            return

        def work(run: Run) -> Extra:
            found = study.run(0, run.progress, executor)
            lines = f"study = {code}.run(rng=0)\nprint(study.summary())"
            basis, finding = (scenario.basis, _finding(found.cells())) if scenario else (None, "")
            return Extra(found.title, found, lines, basis, finding, found.notes, found.summary())

        def show(extra: Extra) -> None:
            self._extra, self._scale = extra, (scenario.unit, scenario.window.dim) if scenario else (None, 2)
            self.state.keep("study", extra)
            options = {studies.measure_label(name): name for name in extra.value.measures}
            main = studies.main_measures(extra.value)
            for widget, name in zip(self._measures, (main[0], main[-1]), strict=True):
                self.inputs.set(widget, options=options, value=name, visible=True)
            meanings = [
                f"{name.replace('_', ' ').capitalize()}: {studies.measure_label(name).lower()}."
                for name in main
                if name in studies.MEASURES
            ]
            hint = " ".join(["Means over the runs, ± their Monte Carlo errors.", *meanings])
            table = extra.value.summary().drop(columns=["model", "volume"] if scenario else [])  # they say nothing new
            self._table.write(markup.heading("Results", hint) + markup.results(table))
            self._finding.write(markup.callout("finding", extra.finding))
            self._notes.write(markup.notes(extra.notes))
            self._show_plots()

        self._job.start(f"Running {study.runs * len(study.models) * len(study.windows):,} simulations", work, show)


def _finding(cells: pd.DataFrame) -> str:
    """Which method came closest in the largest window, and whether the runs are enough to say so."""
    if "loss" not in cells:
        return ""
    rows = list(cells[(cells.volume == cells.volume.max()) & np.isfinite(cells.loss)].sort_values("loss").itertuples())
    if not rows:
        return ""
    best, *others = rows
    finding = f"In the largest window, {best.estimator} has a relative error of {best.loss:.2g}"
    if others:
        gap, noise = others[0].loss - best.loss, np.hypot(best.loss_se, others[0].loss_se)
        finding += f", against {others[0].loss:.2g} for {others[0].estimator}"
        finding += "" if gap > 2 * noise else ": with so few runs, that difference may be chance"
    return f"{finding}. The 95% intervals of {best.estimator} hold the truth {best.coverage:.0%} of the time."
