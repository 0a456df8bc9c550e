"""How much area it takes to detect the interaction on the What if page."""

from typing import Any

import panel as pn

import gibbslab as gl

from .. import markup
from ..code import Code, call
from ..plots import studies
from ..session.jobs import Run
from ..session.result import Extra
from ..session.state import State
from . import parts
from .canvas import Canvas

_RUNS, _ENOUGH = 20, 0.8
_STALE = "This answer is for the model as it was before your last change."
_HELP = f"Simulates this model {_RUNS} times in each of six windows, and counts how often a fit sees the interaction."


class DetectCard(pn.viewable.Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._job = state, state.job()
        self._asked: Any = None
        self._finding, self._plot = parts.Text(css_classes=["detect-verdict"]), Canvas("detect")
        self._stale, self._notes = parts.Text(), parts.Text()
        self._button = parts.button("How much area would it take?", self._ask, primary=True, disabled=True)
        heading = parts.Text(markup.heading("Could I detect it?", _HELP), min_width=240)
        answer = self._stale, self._finding, self._plot, self._notes
        self._view = parts.card(parts.line(heading, self._button), parts.Status(self._job), *answer)

    def refresh(self) -> None:
        scenario = self._state.scenario
        self._button.disabled = scenario.mixing or not isinstance(scenario.model, gl.GibbsModel)
        changed = self._asked not in (None, (scenario.written, scenario.basis))
        self._stale.write(markup.callout("warning", _STALE * changed))

    def _ask(self) -> None:
        if (scenario := self._state.scenario) is None:
            return
        executor, dim = self._state.executor, scenario.window.dim
        options = {"runs": _RUNS, "intensity": scenario.intensity, "dim": dim, "rng": 0}

        def work(run: Run) -> Extra:
            found = gl.detectability(scenario.model, **options, progress=run.progress, executor=executor)
            code = f"power = {call('gl.detectability', Code(scenario.written), **options)}\nprint(power.summary())"
            table = found.summary()
            return Extra(
                "Could it be detected?", found, code, scenario.basis, _answer(table, scenario.unit), found.notes, table
            )

        def show(extra: Extra) -> None:
            self._asked = scenario.written, scenario.basis
            self._state.keep("detectability", extra)
            self._finding.write(markup.callout("finding", extra.finding))
            self._notes.write(markup.notes(extra.notes))
            self._plot.show(studies.study_chart(extra.value, "detected", scenario.unit, dim, height=340), extra)
            self.refresh()

        self._job.start("Simulating and fitting", work, show)

    def __panel__(self) -> pn.Column:
        return self._view


def _answer(table: Any, unit: str | None) -> str:
    def told(row: Any) -> str:
        points = f" (about {row.points:,.0f} points)" if row.points > 0 else ""
        return f"a window of {row.window}{f' {unit}' if unit else ''}{points} shows it in {row.detected:.0%} of runs"

    enough = (table.detected >= _ENOUGH)[::-1].cummin()[::-1]  # from here on, so that one lucky size does not count
    if not enough.any():
        return f"It is hard to detect: even {told(table.iloc[-1])}."
    if enough.all():
        return f"It is easy to detect: even {told(table.iloc[0])}."
    return f"To detect it four times in five: {told(table[enough].iloc[0])}."
