"""The Trend page."""

from typing import Any

import panel as pn
import param

import gibbslab as gl
from gibbslab.settings import Settings

from .. import markup
from ..code import Code, call, source
from ..loading import File
from ..plots import curves, evidence, maps
from ..plots.frame import pair_name
from ..session.jobs import Run
from ..session.remedies import unused_covariates
from ..session.result import Extra, Result, ground_of
from . import parts
from .answer import Answer
from .canvas import Canvas
from .form import Form
from .page import Page, SamplePicker

TREND_HELP = "Lets the density vary over the window, so that good ground is not mistaken for attraction."
_RASTERS = "A map of slope, soil or the like: GeoTIFF, ASCII grid, a table of x, y and value, or an image."
_BLOCKS_HELP = "The window is cut into blocks, and the spread between them gives an interval that needs no model."
_CURVE_HELP = "The error, from half-overlapping blocks, should level off by the marked size."


class BlockSettings(Settings):
    statistic = param.Selector(
        objects={"Average density": "intensity", "Ripley's K": "K", "Effects of the trend": "trend"},
        label="Quantity",
        doc="What to find an interval for.",
    )
    block = param.Number(None, label="Side of a block", doc="Blocks should be larger than the pattern's clumps.")
    overlap = param.Number(0, doc="How much neighbouring blocks overlap: from 0 to below 1.")


class TrendPage(Page):
    title = "Trend"
    question = "Is it interaction, or just uneven ground?"
    lead = "Points crowd together where conditions suit them. That looks like attraction, unless the fit allows for it."
    follows = ("result", "estimator", "data", "sample", "pair")

    def build(self) -> list[Any]:
        state = self.state
        self._adding, self._mapping, self._blocking = state.job(), state.job(), state.job()
        self._seen: tuple[Any, ...] = ()
        self._trend = self.inputs.watch(
            parts.control(pn.widgets.Select, "Trend in the density", TREND_HELP), self._chosen
        )
        upload = parts.uploader("Add a covariate", _RASTERS, self._uploaded, "covariate-upload")
        self._answer, self._notes = Answer(state, "trend-verdict"), parts.Text()
        self._both, self._both_title, self._refitting = Canvas("with-and-without"), parts.Text(), state.job()
        self._other: tuple[Result, Any] | None = None
        self._ground, self._effects, self._picker = Canvas("ground"), Canvas("effects"), SamplePicker(state)
        self._ground_title, self._effect_table, self._block_table = parts.Text(), parts.Text(), parts.Text()
        self._blocks, self._curve = Canvas("blocks"), Canvas("block-curve")
        self._form = Form(self._subsample).load(BlockSettings())
        effects = markup.heading("Effects", "The change in log density for one unit more of each covariate.")
        return [
            self._answer.headline,
            parts.columns(
                parts.card(self._both_title, parts.Status(self._refitting), self._both),
                parts.card(self._ground_title, self._picker, parts.Status(self._mapping), self._ground),
            ),
            parts.card(
                parts.columns(
                    parts.stack(self._trend, upload, parts.Status(self._adding)),
                    parts.stack(parts.Text(effects), self._effects, self._effect_table),
                    gap=24,
                )
            ),
            parts.card(
                parts.Text(markup.heading("How sure can I be, without a model?", _BLOCKS_HELP)),
                self._form,
                parts.Status(self._blocking, lambda: self._block_table.visible),
                parts.columns(
                    *(
                        parts.stack(parts.Text(markup.hint(words)), canvas, gap=4)
                        for words, canvas in (("The blocks, in orange.", self._blocks), (_CURVE_HELP, self._curve))
                    )
                ),
                self._block_table,
            ),
            self._notes,
        ]

    def refresh(self) -> None:
        result, trends = self.state.result, self.state.trends()
        own = getattr(self.state.estimator, "trend", None)
        self.inputs.set(self._trend, options=list(trends), value=next(k for k, v in trends.items() if v == own))
        if result is None:
            for canvas in (self._both, self._ground, self._effects, self._blocks, self._curve):
                canvas.say(self.no_fit)
            return
        self._compare(result)
        if self._seen == (result, self.state.sample):
            return
        same_data = self._seen and self._seen[0].data is result.data and self._seen[1] == self.state.sample
        self._seen = result, self.state.sample
        self._picker.show(result.data, self.state.sample)
        allowed = f"\nWith that allowed for: {result.finding.splitlines()[0]}" * result.allows_for_ground
        doubts = [note for note in map(gl.Note.of, result.notes) if note.severity == "doubt"]
        steps = unused_covariates(result, self.state)
        self._answer.show(finding=result.trend_finding + allowed, notes=doubts, next_steps=steps)
        if not same_data:  # a block that suited other data would mislead
            self._form.load(BlockSettings(), unit=result.fit.unit)
        self._show_effects(result)
        if not same_data and result.trend:
            self._ground.say("The map of the trend will appear here.")
        self._show_ground(result)
        if not same_data:
            for canvas in (self._blocks, self._curve):
                canvas.say("This is drawn once the window has been cut into blocks.")
            self._block_table.write("")
            self._notes.write("")
        if not (same_data and result.preview):
            self._subsample()

    def _compare(self, result: Result) -> None:
        """Fit again with the opposite assumption about the ground, and draw both curves."""
        fit, estimator, pair = result.fit, result.fit.estimator, result.pair(self.state.pair)
        hint = "Where the two curves part, uneven ground can pass for interaction."
        title = f"φ with and without the trend{f': {pair_name(pair)}' if pair else ''}"
        self._both_title.write(markup.heading(title, hint))
        if result.preview or not (result.has_curve and "trend" in estimator.param):
            self._refitting.cancel(quietly=True)
            self._both.say("Waiting for the fit…" if result.preview else "This method has no two curves to compare.")
            return
        if self._other is not None and self._other[0] is result:
            if (other := self._other[1]) is not None:
                tables = [result.curve(pair), curves.fit_curve(other, pair)]
                named = dict(zip(map(ground_of, (fit, other)), tables, strict=True))
                self._both.show(curves.groups_chart(named, fit.unit, result.look["sides"], pair), result)
            return
        changes: dict[str, Any] = {"reach": fit.reach, "trend": None} | (
            {"scale": None} if "scale" in estimator.param else {}
        )
        if not result.allows_for_ground:
            # A surface for each of several samples is slow to fit, where a scale costs nothing.
            by_scale = "scale" in changes and (result.mixing or not (result.data.single or result.data.covariates))
            changes |= {"scale": 2 * fit.reach} if by_scale else {"trend": result.data.covariates or "smooth"}

        def show(other: Any) -> None:
            self._other = result, other
            self._compare(self.state.result)

        def work(run: Run) -> Any:
            return estimator.replace(**changes).fit(result.data.patterns, 0, run.progress, self.state.executor)

        self._other = result, None
        self._both.say("The two curves will be drawn here.")
        self._refitting.start(f"Fitting {'without' if result.allows_for_ground else 'with'} a trend", work, show)

    def _show_effects(self, result: Result) -> None:
        if result.effects is None:
            smooth = "A smooth surface has no effects to list: see the map."
            self._effects.say(smooth if result.trend else "Choose a trend to see its effects.")
            self._effect_table.write("")
        else:
            self._effects.show(evidence.estimates_chart(result.effects), result)
            self._effect_table.write(markup.results(result.effects))

    def _show_ground(self, result: Result) -> None:
        fit, name = result.fit, result.data.sample_name(self.state.sample)
        pattern = result.data.samples[name]
        if not result.trend:
            self._mapping.cancel(quietly=True)
            self._ground_title.write(markup.heading(ground_of(fit), "Look for broad patches, gradients and gaps."))
            self._ground.show(maps.pattern_map(pattern, types=result.data.types), pattern)
            return
        hint = "Darker places are more likely to hold a point, neighbours aside."
        self._ground_title.write(markup.heading("How good the ground is", hint))
        options = {"sample": name} if len(fit.samples) > 1 else {}
        if result.types:
            options["type"] = result.pair(self.state.pair)[0]
        label = "Activity β" if result.has_curve else "Fitted density"
        label += f" of {options['type']}" if result.types else ""

        def show(raster: gl.Raster) -> None:
            self._ground.show(maps.raster_map(raster, label, pattern), raster)
            code = f"ground = {call('fit.activity', **options)}"
            self.state.keep(
                "ground",
                Extra("The trend", raster, code, result, result.trend_finding, (), result.effects, asked=False),
            )

        self._mapping.start("Mapping the trend", lambda run: fit.activity(**options), show)

    def _subsample(self) -> None:
        if (result := self.state.result) is None:
            return
        name = result.data.sample_name(self.state.sample)
        pattern, written = result.data.samples[name], "data" if result.data.single else f"data[{source(name)}]"
        try:
            settings = self._form.make()
            if settings.statistic == "trend" and not result.trend:
                raise gl.InputError("This fit has no trend. Choose one above, or choose another quantity.")
        except gl.InputError as problem:
            self._blocking.refuse(problem)
            return
        options = {"block": settings.block, "overlap": settings.overlap}
        asked = settings.settings() != BlockSettings().settings()

        def work(run: Run) -> tuple[Any, ...]:
            if settings.statistic == "trend":
                found: Any = gl.Intensity(trend=result.trend, **options).fit(pattern, progress=run.progress)
                code = f"{call('gl.Intensity', trend=Code('fit.estimator.trend'), **options)}.fit({written})"
            else:
                found = gl.subsample(pattern, settings.statistic, **options)
                code = call("gl.subsample", Code(written), settings.statistic, **options)
            code = f"blocks = {code}\nprint(blocks.summary())"
            extra = Extra("Intervals from blocks", found, code, result, "", found.notes, found.to_frame(), asked)
            return extra, found.blocks.corners, found.blocks.block, found.block_curve()

        def show(outcome: tuple[Any, ...]) -> None:
            extra, corners, side, curve = outcome
            self.state.keep("blocks", extra)
            self._blocks.show(maps.pattern_map(pattern.pool(), over=[maps.block_layer(corners, side)]), pattern)
            self._curve.show(evidence.block_chart(curve, side, pattern.unit), extra)
            self._block_table.write(markup.results(extra.table.rename(index={"intensity": "Average density"})))
            self._notes.write(markup.notes(extra.notes))

        self._blocking.start("Cutting the window into blocks", work, show)

    def _chosen(self, label: str) -> None:
        self.state.set_trend(self.state.trends()[label])

    def _uploaded(self, upload: File) -> None:
        if self.state.data is not None:
            self.state.add_covariate(upload, self._adding)
