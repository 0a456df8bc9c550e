"""The Interaction page."""

from typing import Any

import panel as pn

import gibbslab as gl

from .. import markup
from ..plots import curves, evidence
from ..session.result import Result
from . import parts
from .canvas import Canvas, MapCanvas
from .groups import GroupsCard
from .page import Page, SamplePicker

_PICK = "Click on the curve's plot to see the pairs of points at that distance."
_READING = "A neighbour at this distance makes a point φ times as likely."


class InteractionPage(Page):
    title = "Interaction"
    question = "Who repels or attracts whom?"
    lead = "The curve φ (phi) is the direct effect of one point on another, with knock-on effects taken out."
    follows = ("result", "pinned", "sample", "pair")

    def build(self) -> list[Any]:
        state = self.state
        self._picked: tuple[float, float] | None = None
        self._drawn: Result | None = None
        self._finding, self._notes, self._uneven = parts.Text(css_classes=["verdict"]), parts.Text(), parts.Text()
        self._uneven.min_width = 280
        allow = parts.button("Allow for a trend", lambda: state.set_trend("smooth"), primary=True, align="center")
        self._warning = parts.stack(parts.line(self._uneven, allow), visible=False)
        self._map, self._phi = MapCanvas("map"), Canvas("phi", self._pick)
        self._picker, self._map_title, self._phi_title = SamplePicker(state), parts.Text(), parts.Text()
        self._pair = parts.control(pn.widgets.Select, "Pair of types", "Whose curve is shown below.")
        self.inputs.watch(self._pair, lambda pair: state.param.update(pair=pair))
        self._pin = parts.button("Pin this curve", state.pin)
        self._unpin = parts.button("Remove pins", lambda: state.param.update(pinned=()))
        self._pin_help = parts.Text(markup.hint("Pin, then change the method to compare."), align="center")
        self._pins = parts.line(self._pin, self._unpin, self._pin_help)
        self._grid, self._overview = Canvas("grid", self._pick_pair), parts.Text()
        grid_help = "Blue pairs repel and orange pairs attract, allowing for the number of pairs. Click on one."
        self._types = parts.card(
            parts.Text(markup.heading("Every pair of types", grid_help)),
            parts.columns(self._grid, self._overview),
            visible=False,
        )
        self._choices, self._groups = parts.stack(visible=False), GroupsCard(state)
        return [
            self._finding,
            self._warning,
            self._types,
            parts.columns(
                parts.card(self._map_title, self._picker, self._map),
                parts.card(self._phi_title, self._pair, self._phi, self._pins),
            ),
            self._choices,
            self._groups,
            self._notes,
        ]

    def refresh(self) -> None:
        result = self.state.result
        self._groups.refresh()
        self._types.visible = self._pair.visible = bool(result and result.types)
        self._pins.visible, self._warning.visible = bool(result and result.has_curve), bool(result and result.uneven)
        if result is None:
            self._map.say(self.no_fit)
            self._phi.say(self.no_fit)
            return
        if self._drawn is None or self._drawn.data is not result.data:
            self._picked = None
        if result is not self._drawn:
            self._show_choices(result)
        self._drawn, pair = result, result.pair(self.state.pair)
        self._finding.write(markup.callout("finding", result.finding_for(pair)))
        self._uneven.write(markup.callout("warning", result.uneven))
        self._notes.write(markup.notes(note for note in result.notes if note != result.uneven))
        self._picker.show(result.data, self.state.sample)
        if pair:
            self.inputs.set(self._pair, options={f"{a} with {b}": (a, b) for a, b in result.fit.pairs}, value=pair)
            self._grid.show(curves.grid_chart(result.table, result.overview, pair), result.types)
            table = result.overview.sort_values("interacts", ascending=False, kind="stable")
            table = table[["first", "second", "verdict"]].set_axis(["Type", "With", "Interaction"], axis=1)
            self._overview.write(markup.table(table, most=len(table)))
        self._show_curve(result, pair)

    def _show_curve(self, result: Result, pair: Any) -> None:
        pattern, unit = result.data.sample(self.state.sample), result.fit.unit
        title = f"{result.data.recipe.title}: {result.data.description}"
        if not result.has_curve:
            self._map_title.write(markup.heading(title))
            self._map.show(pattern, pattern, types=result.data.types)
            if result.directions is None:
                self._phi_title.write("")
                self._phi.say("This method estimates how the density varies, and no interaction. See the Trend page.")
            else:
                hint = "φ for a neighbour at each offset from the cross. Blue is repulsion and red attraction."
                self._phi_title.write(markup.heading("Interaction by direction", hint))
                self._phi.show(curves.direction_chart(result.directions, unit), result)
            return
        rows, distances, whole = result.close_pairs(self.state.sample, pair)
        start, end = self._picked or (0, -1)
        rows, hint = rows[(distances >= start) & (distances <= end)], _PICK
        if self._picked:
            count = f"{len(rows):,} pair{'s' * (len(rows) != 1)}{' near the middle' * (not whole)}"
            hint = f"Joined in orange: {count} from {start:.3g} to {end:.3g}{f' {unit}' if unit else ''} apart."
        self._map_title.write(markup.heading(title, hint))
        self._map.show(pattern, pattern, pairs=rows, types=result.data.types)
        pins = {}
        for one in self.state.pinned:
            if one is not result and len(table := curves.one_pair(one.table, pair)):
                label = one.label if one.data is result.data else f"{one.label}, {one.data.description}"
                pins[f"Pinned: {label}"] = table
        self._pin.disabled = result.preview or result in self.state.pinned
        self._unpin.visible, self._pin_help.visible = bool(self.state.pinned), not pins
        self._phi_title.write(markup.heading(f"Interaction function{' (preview)' * result.preview}", _READING))
        label = result.label if pins else "Estimate"
        plot = curves.phi_chart(curves.one_pair(result.table, pair), unit, label, pins, distances, self._picked)
        if result.table.phi.isna().all() and not pins:
            self._phi.say("This method gives no estimate for these data. The notes below say why.")
        else:
            self._phi.show(plot, result.data)

    def _show_choices(self, result: Result) -> None:
        hint = "The method tried each value, and took the one that is marked."
        cards = []
        for title, plot in evidence.choice_charts(result.fit).items():
            (canvas := Canvas("choice")).show(plot)
            cards.append(parts.card(parts.Text(markup.heading(title, hint)), canvas))
        if cards or self._choices.visible:
            self._choices.param.update(objects=[parts.columns(*cards)], visible=bool(cards))

    def _pick(self, x: float, y: float) -> None:
        """A second click on the same distances lets them go."""
        result = self.state.result
        if not isinstance(result.fit, gl.InteractionFit):
            return
        half, again = result.fit.reach / 40, self._picked and self._picked[0] <= x <= self._picked[1]
        self._picked = None if again or not 0 <= x <= 1.08 * result.fit.reach else (max(x - half, 0), x + half)
        self._show_curve(result, result.pair(self.state.pair))

    def _pick_pair(self, x: float, y: float) -> None:
        self.state.pair = curves.pair_in_grid(self.state.result.types, x, y) or self.state.pair
