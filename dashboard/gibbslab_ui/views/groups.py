"""Comparing two groups of samples, on the Interaction page."""

from typing import Any

import panel as pn

import gibbslab as gl

from .. import markup
from ..code import source
from ..plots import curves
from ..session.jobs import Run
from ..session.result import Extra
from ..session.state import State
from . import parts
from .canvas import Canvas

_GROUPS = "First group", "Second group"
_HELP = "Do treated and control samples interact differently? Each sample counts as one observation."


class GroupsCard(pn.viewable.Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._job = state, state.job()
        self._data: Any = None
        self._lists = parts.checklist(css_classes=["group-a"]), parts.checklist(css_classes=["group-b"])
        self._titles = parts.Text(), parts.Text()
        self._finding, self._notes = parts.Text(css_classes=["group-verdict"]), parts.Text()
        self._both, self._difference = Canvas("group-curves"), Canvas("difference")
        self._outcome = parts.stack(self._finding, parts.columns(self._both, self._difference), self._notes)
        self._view = parts.card(
            parts.Text(markup.heading("Compare two groups of samples", _HELP)),
            parts.columns(
                *(parts.stack(*pair, gap=4) for pair in zip(self._titles, self._lists, strict=True)), narrowest=200
            ),
            parts.button("Compare the groups", self._compare, primary=True),
            parts.Status(self._job),
            self._outcome,
            visible=False,
        )

    def refresh(self) -> None:
        result = self._state.result
        self._view.visible = bool(result and result.has_curve and len(result.data.samples) > 1)
        if not self._view.visible:
            return
        if result.data is not self._data:
            self._data = result.data
            self._offer(result.data)
        extra = self._state.extras.get("comparison")
        self._outcome.visible = extra is not None
        if extra is None:
            return
        pair, unit = result.pair(self._state.pair), result.fit.unit
        first, second = (curves.one_pair(table, pair) for table in self._tables)
        self._finding.write(markup.callout("finding", extra.finding))
        self._notes.write(markup.notes(note for note in extra.notes if note not in result.notes))
        if not len(difference := curves.one_pair(extra.table, pair)):
            self._both.say("This pair of types is not in both groups.")
            self._difference.say("There is nothing to compare.")
            return
        self._both.show(curves.groups_chart(dict(zip(_GROUPS, (first, second), strict=True)), unit), extra)
        label = "First minus second" + (f", for {pair[0]} with {pair[1]}" if pair else "")
        self._difference.show(curves.difference_chart(difference, unit, label), extra)

    def _offer(self, data: Any) -> None:
        known = list(((data.recipe.example and gl.datasets.info(data.recipe.example).groups) or {}).items())
        groups = [known[0], known[-1]] if known else [("", []), ("", [])]
        for group, title, checklist, (name, members) in zip(_GROUPS, self._titles, self._lists, groups, strict=True):
            title.write(markup.heading(group, name and f"Ticked to begin with: {name}"))
            options = {str(sample): sample for sample in data.samples}
            checklist.param.update(options=options, value=[sample for sample in members if sample in data.samples])

    def _compare(self) -> None:
        result, executor = self._state.result, self._state.executor
        groups = [list(checklist.value) for checklist in self._lists]
        if not all(groups) or set(groups[0]) & set(groups[1]):
            self._job.refuse(gl.InputError("Tick some samples in each group, and none in both."))
            return

        def work(run: Run) -> tuple[Extra, list[Any]]:
            first, second = ({name: result.data.samples[name] for name in group} for group in groups)
            found = gl.compare(first, second, result.fit.estimator, rng=0, progress=run.progress, executor=executor)
            lines = [
                f"group_{letter} = {{name: data[name] for name in {source(group)}}}"
                for letter, group in zip("ab", groups, strict=True)
            ]
            lines += ["comparison = gl.compare(group_a, group_b, fit.estimator, rng=0)", "print(comparison.summary())"]
            extra = Extra(
                "Two groups of samples", found, "\n".join(lines), result, found.finding(), found.notes, found.to_frame()
            )
            return extra, [fit.to_frame() for fit in found.fits]

        def show(outcome: tuple[Extra, list[Any]]) -> None:
            extra, self._tables = outcome
            self._state.keep("comparison", extra)
            self.refresh()

        self._job.start("Comparing the groups", work, show)

    def __panel__(self) -> pn.Column:
        return self._view
