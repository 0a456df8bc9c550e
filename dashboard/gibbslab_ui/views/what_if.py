"""The What if page."""

import functools
import time
from typing import Any

import pandas as pd
import panel as pn
import param

import gibbslab as gl
from gibbslab.settings import Settings

from .. import markup
from ..plots import curves
from ..plots.frame import pair_name, replace_layers
from ..plots.handles import handles
from ..session.jobs import Run
from ..session.live import Live
from ..session.result import Extra
from ..session.scenario import Controls, Scenario
from ..wording import for_page, saturations
from . import parts
from .canvas import Canvas, MapCanvas
from .detect import DetectCard
from .form import Form, glossed, purpose_of
from .page import Page

_FIT, _DRAWN = "The current fit", "Drawn by hand"
_NO_ESTIMATE = pd.DataFrame(columns=["r", "phi", "low", "high"], dtype=float)
_ESTIMATE_EVERY = 2.0  # seconds
_SATURATION = (
    "Each point feels only so many of its nearest neighbours. Attraction then makes clusters, and not one heap."
)
_ANCHORED = "It starts from your data, and keeps what the fit took as given."
_ADRIFT = "Your fit's φ on even ground, at your data's density."
_DRAG = "Drag the circles to reshape φ. The estimate sees only the pattern."
_NO_CURVE = "This model has no single curve to drag. The estimate is what a fit would make of its pattern."


class Reshape(Settings):
    """Sliders for a curve that has no formula."""

    strength = param.Number(1.0, bounds=(0, 3), step=0.05, doc="0 switches the interaction off; 2 doubles it.")
    stretch = param.Number(1.0, bounds=(0.25, 2), step=0.05, doc="Multiplies every distance.")
    saturation = param.Integer(None)


class Setting(Settings):
    size = param.Number(1.0, bounds=(0.5, 3), step=0.25, label="Window size", doc="Multiplies the window's sides.")
    fixed = param.Boolean(False, label="Hold the number of points", doc="Attraction then cannot run away.")


class WhatIfPage(Page):
    title = "What if"
    question = "What would another φ look like, and could I detect it?"
    lead = "Change the interaction and watch the pattern rearrange itself. Nothing here alters your fit."
    follows = ("result", "pair", "sample")

    def build(self) -> list[Any]:
        self._running, self._estimating = self.state.job(lanes=1), self.state.job(lanes=1)
        self._live = Live(self._running, self._show_frame)
        self._running.param.watch(self._failed, "error")
        self._running.param.watch(self._say_simulating, "waiting")
        self._start: Scenario | None = None  # before the sliders that reshape it
        self._pattern: gl.Pattern | None = None
        self._axes: object = None
        self._seed, self._playing, self._estimated_at, self._end = 0, True, 0.0, 0.0
        self._estimate = _NO_ESTIMATE
        self._density: float | None = None
        kinds = sorted(gl.Model.kinds().values(), key=lambda kind: not issubclass(kind, gl.PairwiseModel))
        self._kinds = {glossed(kind): kind for kind in kinds if kind is not gl.Pairwise}
        self._source = parts.control(
            pn.widgets.Select, "Start from", "Your fit, or a model with a name.", options=[_FIT, _DRAWN, *self._kinds]
        )
        self.inputs.watch(self._source, self._begin)
        self._sliders, self._setting = (Form(self._change, sliders=True, narrowest=150) for _ in range(2))
        self._setting_box = parts.stack(self._setting.load(Setting()))
        self._purpose, self._problem, self._count, self._phi_title, self._doubt = (parts.Text() for _ in range(5))
        self._play = parts.button("Pause", self._toggle, width=76)
        self._map, self._phi, self._detect = MapCanvas("live"), Canvas("truth"), DetectCard(self.state)
        self._buttons = parts.line(self._count, self._play, parts.button("Reseed", self._reseed), visible=False)
        start = parts.stack(self._source, self._purpose, gap=4, styles={"flex": "1 1 190px", "width": "auto"})
        sliders = parts.stack(self._sliders, styles={"flex": "4 1 400px", "width": "auto"})
        return [
            parts.card(parts.line(start, sliders, gap=20)),
            parts.columns(
                # A message above both cards would move the curve from under the hand that drags it.
                parts.card(self._buttons, self._problem, self._map, self._setting_box),
                parts.card(self._phi_title, self._phi, self._doubt),
            ),
            self._detect,
        ]

    def refresh(self) -> None:
        """Follow the fit, unless the visitor has turned to another model."""
        if self._source.value == _FIT:
            self._begin(_FIT)

    @param.depends("shown", watch=True)
    def _rest_while_hidden(self) -> None:
        if not self.shown:
            self._running.cancel(quietly=True)
            self._estimating.cancel(quietly=True)
        elif self._playing and self._start is not None:
            self._run()

    def _begin(self, source: str) -> None:
        result = self.state.result
        if source == _FIT and (result is None or result.partial):
            if self._start is None:
                self._say_empty(f"{self.no_fit}\nYou can also choose a model to start from.")
            return
        try:
            if source != _FIT:
                start = Scenario.of_model(gl.Pairwise(beta=300) if source == _DRAWN else self._kinds[source]())
            elif hasattr(result.fit, "reach"):
                start = Scenario.of_fit(result, self.state.pair, self.state.sample)
            else:
                raise gl.InputError("This method fits no interaction. Choose a model to start from instead.")
        except gl.InputError as problem:
            self._running.refuse(problem)
            if self._start is None:
                self._say_empty("Choose a model to start from.")
            return
        if self._start is None or start.window != self._start.window or source != _FIT:
            self._setting.load(Setting(fixed=start.intensity is not None))
            self._end = 0.0
        self._density = start.intensity
        self._load(start, named=source in self._kinds)
        kept = (_ANCHORED if start.anchored else _ADRIFT) if start.basis else ""
        self._purpose.write(markup.hint(purpose_of(type(start.model)) if self._named else kept))

    def _say_empty(self, why: str) -> None:
        self._map.say(why)
        self._phi.say("The model's φ, and the estimate from its pattern, will be drawn here.")

    def _load(self, start: Scenario, named: bool) -> None:
        self._start, self._named = start, named
        saturation = getattr(start.model, "saturation", None)
        self._sliders.load(
            start.model if named else Reshape(saturation=saturation),
            [] if named or start.curve else ["strength", "stretch", "saturation"],
            {"saturation": saturations(saturation)},
            {"saturation": _SATURATION},
        )
        self._setting_box.visible = not start.mixing
        self._change()

    def _dragged(self, controls: Controls) -> None:
        if self._start is None:
            return
        try:
            start = self.state.scenario.drawn(controls)
            start = start.replace(
                window=self._start.window, anchored=self._start.anchored, intensity=self._start.intensity
            )
        except gl.InputError as problem:
            self._running.refuse(problem)
            return
        self.inputs.set(self._source, value=_DRAWN)
        self._purpose.write("")
        self._load(start, named=False)

    def _change(self) -> None:
        """Put the sliders' scenario on the page and set it going."""
        if (start := self._start) is None:
            return
        scenario = start
        try:
            setting, sliders = self._setting.make(), self._sliders.make()
            if self._named:
                scenario = Scenario.of_model(sliders)
            elif start.curve:
                scenario = scenario.saturated(sliders.saturation)
                if (sliders.strength, sliders.stretch) != (1, 1):
                    controls = [(r * sliders.stretch, phi**sliders.strength) for r, phi in scenario.controls()]
                    scenario = scenario.drawn(controls)
            scenario = (scenario if setting.fixed else scenario.adrift()).resized(setting.size)
        except gl.InputError as problem:
            self._running.refuse(problem)
            return
        if not setting.fixed:
            self._density = start.intensity if start.basis else None
        elif self._density is None and self._pattern is not None:
            self._density = self._pattern.intensity
        self.state.scenario = scenario.replace(intensity=self._density if setting.fixed else None)
        self._estimating.cancel(quietly=True)
        self._estimate, self._estimated_at = _NO_ESTIMATE, time.monotonic() - _ESTIMATE_EVERY / 2
        self._run()
        self._show_curves()
        self._detect.refresh()

    def _run(self) -> None:
        self._play.param.update(
            label="Pause" if self._playing else "Play", visible=isinstance(self.state.scenario.model, gl.GibbsModel)
        )
        self._say_simulating()
        self._live.run(self.state.scenario, self._seed, self._playing)

    def _say_simulating(self, *events: Any) -> None:
        if self._pattern is None:
            self._map.say(f"Simulating…\n{self._running.waiting}")

    def _toggle(self) -> None:
        if self._start is None:
            return
        self._playing = not self._playing
        if self._playing or self._pattern is None:
            self._run()
        else:
            self._running.cancel(quietly=True)
            self._show_frame(self._pattern, last=True)

    def _reseed(self) -> None:
        self._seed += 1
        self._change()

    def _failed(self, event: Any) -> None:
        kept = "The last good pattern stays on show." * (self._pattern is not None)
        self._problem.write(markup.callout("error", event.new and f"{event.new}\n{kept}"))
        if event.new and not kept:
            self._map.say("There is no pattern to show.")

    def _show_frame(self, pattern: gl.Pattern, last: bool) -> None:
        scenario, self._pattern = self.state.scenario, pattern
        types = scenario.basis.data.types if scenario.basis else ()
        only = scenario.pair if len(pattern.type_names) > 2 else ()
        self._map.move(
            pattern, (scenario.window, types, only, scenario.unit), unit=scenario.unit, types=types, only=only
        )
        self._buttons.visible = True
        part = "the middle " * (pattern.window.volume < scenario.window.volume)
        self._count.write(markup.heading(f"Simulated: {part}{len(pattern):,} points"))
        self._problem.write(
            "".join(markup.callout("warning", note) for note in pattern.notes if note.severity != "info")
        )
        if last and isinstance(scenario.model, gl.GibbsModel):
            self._playing, self._play.label = False, "Play"
        if last or not (self._estimating.busy or time.monotonic() - self._estimated_at < _ESTIMATE_EVERY):
            self._estimate_from(pattern, scenario)

    def _estimate_from(self, pattern: gl.Pattern, scenario: Scenario) -> None:
        self._estimated_at, model = time.monotonic(), scenario.model

        def work(run: Run) -> tuple[pd.DataFrame, str]:
            try:
                fit = scenario.estimator().fit(pattern, progress=run.progress)
                return curves.fit_curve(fit, scenario.pair)[list(_NO_ESTIMATE)], ""
            except gl.InputError as problem:
                return _NO_ESTIMATE, f"There is no estimate. {for_page(problem.message)}"

        def show(outcome: tuple[pd.DataFrame, str]) -> None:
            self._estimate, doubt = outcome
            self._estimated_at += 10 * (time.monotonic() - self._estimated_at)  # a slow estimate is made less often
            self._doubt.write(markup.hint(doubt))
            self._show_curves()
            asked = self._source.value != _FIT or self._start is None or scenario.written != self._start.written
            self.state.keep("what-if", Extra("What if", model, scenario.code(self._seed), scenario.basis, asked=asked))

        self._estimating.start("Estimating", work, show)

    def _show_curves(self) -> None:
        scenario = self.state.scenario
        controls, truth = scenario.controls(), {}
        title = "Truth and estimate" + (f": {pair_name(scenario.pair)}" if scenario.pair else "")
        self._phi_title.write(markup.heading(title, _DRAG if controls else _NO_CURVE))
        if curves.has_directions(scenario.model):
            self._phi_title.write(markup.heading("The true φ by direction", "Blue is repulsion, and red attraction."))
            self._axes = None
            self._phi.show(curves.direction_chart(curves.direction_raster(scenario.model, scenario.window.dim)))
            return
        if controls:
            truth["Truth"] = curves.model_curve(scenario.curve)
        reach = (
            controls[-1][0] if controls else self._estimate.r.max() if len(self._estimate) else self._end / 1.3 or 0.1
        )
        if not 0.4 * self._end < reach < 0.96 * self._end:  # axes that followed every move would hide it
            self._end = 1.3 * reach
        corner = self._end, max(2.5, curves.ceiling(truth.values() or [self._estimate]))
        hook = handles(controls, self._dragged)
        sides = curves.MIXING if scenario.mixing else curves.SPACING
        whole = functools.partial(
            curves.phi_chart, self._estimate, scenario.unit, others=truth, corner=corner, sides=sides
        )
        if (corner, list(truth), scenario.unit, sides) == self._axes:
            layers, tables = curves.bands(self._estimate, corner[1]), {"Estimate": self._estimate} | truth
            layers += [curves.phi_line(table, self._end, name, sides) for name, table in tables.items()]

            def redraw(plot: Any) -> None:
                replace_layers(layers, plot)
                hook(plot, None)

            self._phi.patch(redraw, whole)
            return
        self._axes = corner, list(truth), scenario.unit, sides
        self._phi.show(whole(active_tools=[]), scenario.unit, hook)
