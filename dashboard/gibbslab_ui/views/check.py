"""The Check page."""

from typing import Any

import param

import gibbslab as gl
from gibbslab.settings import Settings

from .. import markup
from ..code import Code, call
from ..plots import evidence
from ..plots.frame import pair_name
from ..session.jobs import Run
from ..session.remedies import after_rejection
from ..session.result import Extra, Result, ground_of, stated_test
from . import parts
from .answer import Answer
from .canvas import Canvas, MapCanvas
from .form import Form
from .page import Page, SamplePicker

_SUMMARIES = {
    "L: pairs within each distance": "L",
    "K: the same, unscaled": "K",
    "Pair correlation": "pcf",
    "G: nearest neighbours": "G",
    "F: empty space": "F",
    "J: G against F": "J",
}
_RESIDUALS = "Red has more points than expected, blue fewer. Edges are left out."
_START = "Once the check has run, this shows whether your data stand out from simulations of the fit."


class CheckSettings(Settings):
    """The keywords of `gl.check`."""

    summary = param.Selector(objects=_SUMMARIES, label="Compare by", doc="The feature of the pattern that is compared.")
    simulations = param.Integer(199, doc="More give a finer p-value. At least 19 are needed to reject a model.")
    between = param.Parameter(None, precedence=1, doc="Test the distances between just these two types.")
    envelope = param.Selector(
        objects={"Extreme rank length": "erl", "Studentised": "studentised"},
        precedence=1,
        doc="How the simulated curves are ranked. Both test all distances at once.",
    )
    composite = param.Boolean(
        False,
        label="Composite test (slow)",
        precedence=1,
        doc="Refits every simulation. Without this the test is too kind to the model.",
    )


class CheckPage(Page):
    title = "Check"
    question = "Does the model reproduce my data?"
    lead = "If the fit is good, your pattern should not stand out from patterns that are simulated from it."
    follows = ("result", "sample")

    def build(self) -> list[Any]:
        self._job, self._looking = self.state.job(), self.state.job()
        self._seen: tuple[Any, ...] = ()
        self._form = Form(lambda: None, narrowest=200).load(CheckSettings(), skip=["between"])
        self._types: tuple[Any, ...] = ()
        self._run = parts.button("Run the check", self._check, primary=True)
        self._answer, self._tests = Answer(self.state, "check-verdict"), parts.Text()
        self._envelope, self._residuals, self._envelope_title = Canvas("envelope"), Canvas("residuals"), parts.Text()
        self._maps, self._picker = [MapCanvas("simulated") for _ in range(3)], SamplePicker(self.state)
        self._map_title = parts.Text()
        names = "Your data", "A simulation", "Another"
        self._beside = parts.card(
            parts.Text(
                markup.heading("Could you tell them apart?", "The fit, simulated with the same number of points.")
            ),
            parts.columns(
                *(
                    parts.stack(parts.Text(markup.hint(name)), one, gap=0)
                    for name, one in zip(names, self._maps, strict=True)
                ),
                narrowest=240,
            ),
            visible=False,
        )
        self._form_job = self.state.job()
        self._test_form = parts.button("Test this shape against a free curve", self._check_form)
        self._tests_card = parts.card(self._tests, self._test_form, parts.Status(self._form_job))
        status = parts.Status(self._job, lambda: "check" in self.state.extras)
        self._settings = parts.card(parts.toolbar(self._form, self._run), status)
        self._misses = parts.card(self._map_title, self._picker, parts.Status(self._looking), self._residuals)
        plots = parts.columns(parts.card(self._envelope_title, self._envelope), self._misses)
        first = parts.stack(plots, self._settings, gap=12)
        return [self._answer.headline, first, self._beside, self._tests_card, self._answer.notes]

    def refresh(self) -> None:
        result, extra = self.state.result, self.state.extras.get("check")
        self._run.disabled = result is None or result.preview
        self._beside.visible = extra is not None
        # The button opens the page until there is a verdict, whose plot then belongs beside it.
        self._settings.styles = self._settings.styles | {"order": "0" if extra else "-1"}
        self._misses.visible = not (result and result.mixing)  # given positions cannot be missed
        self._show_answer(extra)
        hint = "If the black line leaves the shaded envelope anywhere, the model is rejected."
        self._envelope_title.write(markup.heading("Your data beside the simulations", hint))
        if result is None or result.partial:
            self._tests_card.visible = False
            self._envelope.say(self.no_fit)
            self._residuals.say(self.no_fit)
            self._map_title.write("")
            return
        self._picker.show(result.data, self.state.sample)
        if result.types != self._types:
            self._types = result.types
            named = {pair_name(pair): pair for pair in result.fit.pairs if pair} if result.types else {}
            self._form.load(CheckSettings(), [] if named else ["between"], {"between": {"Automatic": None} | named})
        if (result, self.state.sample) != self._seen:
            if self._seen and self._seen[0] is not result:  # these were of another fit
                self._job.cancel(quietly=True)
                self._form_job.cancel(quietly=True)
            self._seen = result, self.state.sample
            self._look(result)
        if extra is None:
            self._envelope.say(_START)
            return
        self._envelope.show(evidence.envelope_chart(extra.value), extra)
        for canvas, pattern in zip(self._maps, (result.fit.pattern, *extra.value.examples), strict=False):
            canvas.show(pattern, pattern, height=290, show_legend=False, types=result.data.types)

    def _show_answer(self, extra: Extra | None) -> None:
        if extra is None or extra.basis is None:
            self._answer.show()
            return
        check = extra.value
        steps = after_rejection(check, extra.basis.fit, self.state) if extra.verdict == "rejected" else []
        self._answer.show(extra.verdict, extra.finding, extra.notes, next_steps=steps)

    def _look(self, result: Result) -> None:
        """The checks that are quick enough to need no button."""
        fit, sample = result.fit, result.data.sample_name(self.state.sample)
        self._lines = list(result.tests)
        self._show_tests(result)
        title = ground_of(fit) if getattr(fit, "scale", None) and not result.trend else "Where the fit misses"
        self._map_title.write(heading := markup.heading(title, _RESIDUALS))
        if result.mixing:
            self._looking.cancel(quietly=True)
            return
        self._residuals.say("The map of residuals will appear here.")

        def work(run: Run) -> Extra:
            options = {"sample": sample} if len(fit.samples) > 1 else {}
            found = gl.residuals(fit, **options)
            code = f"residuals = {call('gl.residuals', Code('fit'), **options)}"
            return Extra("Residuals", found, code, result, "", found.notes, asked=False)

        def show(extra: Extra) -> None:
            self.state.keep("residuals", extra)
            self._residuals.show(evidence.residual_map(extra.value), extra)
            self._map_title.write(heading + "".join(map(markup.hint, extra.notes)))

        self._looking.start("Mapping the residuals", work, show)

    def _show_tests(self, result: Result) -> None:
        self._test_form.visible = isinstance(result.fit.estimator, gl.Parametric)
        self._tests_card.visible = bool(self._lines) or self._test_form.visible
        heading = markup.heading(
            "Tests on the curve", "Each asks whether the data could have come about if the statement were true."
        )
        self._tests.write(heading + "".join(markup.tag("p", line) for line in self._lines))

    def _check_form(self) -> None:
        result = self.state.result

        def show(test: Any) -> None:
            self._lines = [*result.tests, stated_test("The curve has this family's shape", test.p_value)]
            self.state.keep("form", Extra("Test of form", None, "print(gl.test_form(fit))", result, self._lines[-1]))
            self._show_tests(result)

        self._form_job.start("Fitting a free curve", lambda run: gl.test_form(result.fit), show)

    def _check(self) -> None:
        result, executor = self.state.result, self.state.executor
        try:
            options: dict[str, Any] = self._form.make().settings() | {"rng": 0}
        except gl.InputError as problem:
            self._job.refuse(problem)
            return

        def work(run: Run) -> Extra:
            found = gl.check(result.fit, **options, progress=run.progress, executor=executor)
            code = f"check = {call('gl.check', Code('fit'), **options)}\nprint(check.summary())"
            return Extra("Does the model reproduce the data?", found, code, result, found.finding(), found.notes)

        def show(extra: Extra) -> None:
            self.state.keep("check", extra)
            self.refresh()

        self._job.start(f"Simulating the fit {options['simulations']:,} times", work, show)
