"""The Groups page, which is offered where there are several samples."""

import re
from typing import Any, NamedTuple

import pandas as pd
import panel as pn

import gibbslab as gl
from gibbslab.results.overview import similarity_order

from .. import markup
from ..code import Code, call, source
from ..loading import Data
from ..plots import groups, pairs
from ..plots.frame import pair_name
from ..session.defaults import group_column
from ..session.jobs import Run
from ..session.result import Extra, Result
from . import parts
from .answer import Answer
from .canvas import Canvas
from .page import Page

_CLEAR = "It is surest at distances where the band leaves 0."
_UNCLEAR = "It is not clear, once all that was tested is allowed for."
_BY_NAME = "start of the name"
_NO_GROUPS = "No column sorts these samples into groups. Add one to your table, such as “group”, and upload it again."


class _Outcome(NamedTuple):
    """A comparison with its tables, which are made off the event loop."""

    extra: Extra
    overview: pd.DataFrame
    differences: pd.DataFrame
    effects: pd.DataFrame | None = None  # these take the longest, so the rest does not wait for them


class GroupsPage(Page):
    title = "Groups"
    question = "Do the groups differ?"
    lead = "Each subject counts once, however many samples it gave. Without subjects, each sample does."
    follows = ("result", "pair")

    def build(self) -> list[Any]:
        self._job, self._answer = self.state.job(), Answer(self.state, "group-verdict")
        self._asked: tuple[Any, ...] = ()
        self._outcome: _Outcome | None = None
        self._column = parts.control(pn.widgets.Select, "Groups", "The column that names each sample's group.")
        self.inputs.watch(self._column, lambda name: self.refresh())
        self._heat, self._dots = Canvas("group-pairs", self._pick_pair), Canvas("subjects")
        self._curves, self._difference = Canvas("group-curves"), Canvas("difference")
        self._titles = [parts.Text() for _ in range(3)]
        hint = "The difference in mean log φ. Only those with a dot are clear. Click on a pair."
        self._heat_card = parts.card(parts.Text(markup.heading("Every pair of types", hint)), self._heat, visible=False)
        cards = map(parts.card, self._titles, (self._dots, self._curves, self._difference))
        self._plots = parts.stack(parts.columns(self._heat_card, *cards, narrowest=400), visible=False)
        self._empty = parts.Text()
        headline = parts.stack(
            parts.Status(self._job), self._answer.headline, styles={"flex": "9 1 400px", "width": "auto"}
        )
        column = parts.stack(self._column, styles={"flex": "1 1 130px", "width": "auto"})
        return [parts.line(headline, column, gap=12), self._empty, self._plots, self._answer.notes]

    def refresh(self) -> None:
        result = self.state.result
        columns = _columns(result) if result else []
        self._column.visible = bool(columns)
        if result is None or result.preview or not (result.has_curve and columns):
            self._job.cancel(quietly=True)
            self._asked, self._outcome = (), None
            why = self.no_fit if result is None or result.preview else _NO_GROUPS
            self._empty.write(markup.callout("empty", why))
        else:
            self._empty.write("")
            if columns != self._column.options:
                usual = group_column(result.data, getattr(result.fit.estimator, "subject", None))
                self.inputs.set(self._column, options=columns, value=usual if usual in columns else columns[0])
            if (result, self._column.value) != self._asked:
                self._asked, self._outcome = (result, self._column.value), None
                self._compare(*self._asked)
        self._draw()

    def _compare(self, result: Result, column: Any) -> None:
        study, written, estimator = result.data.samples, "data", result.fit.estimator
        if column not in result.data.design:
            study = gl.Samples(study, table=study.table.assign(**{column: _stems(result.data)}))
            written = f"gl.Samples(data, table=data.table.assign(**{source({column: _stems(result.data)})}))"

        def work(run: Run) -> _Outcome:
            work_options = {"progress": run.progress, "executor": self.state.executor}
            found = gl.compare(study, group=column, estimator=estimator, rng=0, **work_options)
            made = call("gl.compare", Code(written), group=column, estimator=Code("fit.estimator"), rng=0)
            code = f"comparison = {made}\nprint(comparison.summary())"
            extra = Extra(self.question, found, code, result, found.finding(), found.notes)
            run.show(early := _Outcome(extra, found.overview(), found.to_frame()))
            run.say("Fitting each subject")
            return early._replace(effects=found.subject_effects(**work_options))

        def show(outcome: _Outcome) -> None:
            first, self._outcome = self._outcome is None, outcome
            self.state.keep("comparison", outcome.extra)
            if first and result.types and outcome.extra.verdict == "found":  # open on the pair that it names first
                self.state.pair = result.pair(pairs.ranked(outcome.overview).index[0])
            self._draw()

        self._job.start("Comparing the groups", work, show)

    def _draw(self) -> None:
        self._plots.visible = self._outcome is not None
        if self._outcome is None:
            self._answer.show()
            return
        extra, overview, differences, effects = self._outcome
        comparison, result = extra.value, self._asked[0]
        notes = [note for note in extra.notes if note not in result.notes or gl.Note.of(note).severity == "doubt"]
        self._answer.show(extra.verdict, extra.finding, notes, markup.GROUP_TITLES.get(extra.verdict, ""))
        pair = result.pair(self.state.pair)
        self._heat_card.visible = bool(pair)
        if pair:
            self._order = (
                similarity_order(overview) if set(result.order) != set(comparison.fits[0].types) else result.order
            )
            options = {"order": self._order, "chosen": pair, "types": result.data.types}
            self._heat.show(groups.differences_map(comparison, overview, **options), extra)
        about = f": {pair_name(pair)}" if pair else ""
        clear = extra.verdict == "found" and (not pair or pairs.ranked(overview).differs.to_dict().get(pair))
        words = (
            ("Each subject", "A dot is one subject's mean of log φ, and a bar its group's median."),
            ("Each group's φ", "With its 95% interval at each distance."),
            ("The difference", _CLEAR if clear else _UNCLEAR),
        )
        for text, (title, hint) in zip(self._titles, words, strict=True):
            text.write(markup.heading(title + about, hint))
        if effects is None:
            self._dots.say("The dots will be drawn once each subject has been fitted.")
        else:
            self._dots.show(groups.effects_chart(comparison, effects, pair), (extra, pair))
        self._curves.show(groups.curves_chart(comparison, pair), (extra, pair))
        self._difference.show(groups.difference_chart(comparison, differences, pair), (extra, pair))

    def _pick_pair(self, x: float, y: float) -> None:
        if pair := pairs.pair_at(self._order, x, y):
            self.state.pair = self.state.result.pair(pair)


def _columns(result: Result) -> list[Any]:
    """What could name the groups: the design's columns, or else names such as "treated 1" and "treated 2"."""
    data, subject = result.data, getattr(result.fit.estimator, "subject", None)
    columns = [name for name in data.design if name != subject]
    return columns or [_BY_NAME] * (1 < len(set(_stems(data))) <= len(data.samples) / 2)


def _stems(data: Data) -> list[str]:
    return [re.sub(r"[\W_]*\d+$", "", str(name)) for name in data.samples]
