"""The interaction function: one curve, several overlaid, a grid for types, a map for directions, a difference."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

import gibbslab as gl
from gibbslab.results.finding import length

from .frame import (
    BLUE,
    FAINT,
    INK,
    MUTED,
    ORANGE,
    Plot,
    chart,
    colour,
    hover,
    map_of,
    of_pair,
    pair_name,
    plain,
    styled,
    with_unit,
)
from .maps import Array, raster_layer

Sides = tuple[str, str]
PHI, POTENTIAL = "Interaction φ", "Pair potential −log φ (kT)"
SPACING, MIXING = ("attraction", "repulsion"), ("together", "apart")
_WALL = 4  # kT: hardly any pair gets closer than where the potential is this high
_CORNERS = ["r", "phi", "r1", "phi1"]
_TONES = {"repulsion": BLUE, "attraction": ORANGE, "none seen": "#8794a1"}
_CELL = 0.88  # the share of its square that a curve in the grid fills


def distance_label(unit: str | None) -> str:
    return with_unit("Distance between two points", unit)


def row_name(label: Any) -> str:
    """The name of a table's row, which may have several levels."""
    return " · ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def fit_curve(fit: Any, between: Any = None) -> pd.DataFrame:
    """One pair's rows of a fit's table."""
    r = fit.distances()
    table = pd.DataFrame({"r": r, "phi": fit.phi(r, between)})
    table["low"], table["high"] = fit.interval(r, between=between)
    table["band_low"], table["band_high"] = fit.interval(r, simultaneous=True, between=between)
    return table


def model_curve(model: Any, between: Any = None) -> pd.DataFrame:
    """A model's φ from the hard core to the reach, as a table like a fit's."""
    r = np.linspace(model.hard_core, shown_reach(model), 200)
    return pd.DataFrame({"r": r, "phi": model.phi(r) if between is None else model.phi(r, between=between)})


def shown_reach(model: Any) -> float:
    """The reach or, for points that ignore each other, a distance on the scale of their spacing."""
    if model.reach > 1e-50:
        return model.reach
    return float(pd.Series(model.beta).sum()) ** -0.5


def one_pair(curves: pd.DataFrame, between: Any) -> pd.DataFrame:
    """The rows of a fit's table for one pair of types; all of them if it has no types."""
    if "first" not in curves or (between is None and curves["first"].nunique() == 1):
        return curves
    return curves[(curves["first"] == between[0]) & (curves["second"] == between[1])] if between else curves[:0]


def phi_chart(
    curve: pd.DataFrame,
    unit: str | None = None,
    label: str = "Estimate",
    others: Mapping[str, pd.DataFrame] | None = None,
    distances: Array | None = None,
    picked: tuple[float, float] | None = None,
    corner: tuple[float, float] | None = None,
    potential: bool = False,
    sides: Sides = SPACING,
    pair: Any = None,
    **options: Any,
) -> Plot:
    """φ with whichever bands the table has, other curves to compare, and a histogram of the pairs' `distances`.

    `picked` is a range of distances to mark, and `corner` the plot's upper right one. `sides` say what φ above and
    below 1 mean. As a `potential` it is drawn as −log φ. A `pair` of types is named on the axis.
    """
    others = others or {}
    tables = [curve, *others.values()]
    end, top = corner or (1.08 * max(table.r.max() for table in tables), ceiling(tables))
    low, high = (-math.log(top), max(_WALL, 1.5 * math.log(top))) if potential else (0, top)
    layers = []
    if distances is not None:
        span = hv.Rectangles([(picked[0], low, picked[1], high)] if picked else [], _CORNERS, group="Hint")
        layers += [_histogram(distances, end, low, high), styled(span, color=ORANGE, alpha=0.25, line_color=None)]
    layers += bands(curve, top, potential) + ([level(0)] if potential else reference(end, top, sides))
    layers.append(phi_line(curve, end, label, sides, potential))
    for index, (name, table) in enumerate(others.items()):
        layers.append(phi_line(table, end, name, sides, potential, color=colour(index + 1), line_width=2))
    options.setdefault("show_legend", "low" in curve or bool(others))
    x, y = (-0.02 * end, end), (low - 0.025 * (high - low), high)
    return chart(layers, distance_label(unit), of_pair(POTENTIAL if potential else PHI, pair), x, y, **options)


def look_of(fit: Any) -> dict[str, Any]:
    """How `phi_chart` suits a fit. A periodic box means a simulated fluid, whose φ is known as a potential."""
    mixing = getattr(fit.estimator, "given", None) == "positions"
    periodic = any(getattr(fit.pattern.window, "periodic", ()))
    return {"potential": periodic and not mixing, "sides": MIXING if mixing else SPACING}


def groups_chart(
    curves: Mapping[str, pd.DataFrame], unit: str | None = None, sides: Sides = SPACING, pair: Any = None
) -> Plot:
    """Curves of equal standing, each with its interval."""
    end, top = 1.08 * max(table.r.max() for table in curves.values()), ceiling(curves.values())
    layers = reference(end, top, sides)
    for index, (name, table) in enumerate(curves.items()):
        shade = band(table.r, table.low, table.high.clip(upper=10 * top), alpha=0.15, color=colour(index))
        layers += [shade, phi_line(table, end, name, sides, color=colour(index))]
    return chart(layers, distance_label(unit), of_pair(PHI, pair), (-0.02 * end, end), (-0.025 * top, top))


def ceiling(curves: Iterable[pd.DataFrame]) -> float:
    """A round top for the φ axis: it shows every curve, and as much of the bands as does not flatten them."""
    top = 1.3
    for table in curves:
        peak = np.nan_to_num(table.phi.replace(np.inf, np.nan).max())
        band = np.nan_to_num(table.get("band_high", table.phi).max(), posinf=np.inf)
        top = max(top, 1.05 * min(band, max(1.6 * peak, 2.5)))
    step = 10 ** math.floor(math.log10(top)) / 2
    return math.ceil(top / step) * step


def phi_line(curve: pd.DataFrame, end: float, label: str, sides: Sides, potential: bool = False, **look: Any) -> Plot:
    """The curve, carried on as 1 beyond the reach and as 0 inside a hard core, where no types can be said to mix."""
    columns = [name for name in ("r", "phi", "low", "high") if name in curve]
    rows = curve[columns].to_numpy(float)
    if len(rows):
        flat = np.ones((2, len(columns) - 1))
        core = np.column_stack([[0, rows[0, 0]], 0 * flat])[: 2 if rows[0, 0] > 0 and sides != MIXING else 0]
        rows = np.vstack([core, rows, np.column_stack([[rows[-1, 0], end], flat])])
    tips = {"r": "Distance", "phi": "φ", "low": "Lower limit", "high": "Upper limit"}
    if potential:
        rows = np.column_stack([rows[:, 0], _potential(rows[:, 1:])])
        tips |= {"phi": "Potential", "low": "Upper limit", "high": "Lower limit"}
    line = hv.Curve(dict(zip(columns, np.minimum(rows, 1e30).T, strict=True)), "r", columns[1:], label=plain(label))
    return styled(line, **{"color": BLUE, "line_width": 2.5} | look, **hover(**{name: tips[name] for name in columns}))


def band(r: Any, low: Any, high: Any, label: str = "", alpha: float = 0.2, color: str = BLUE) -> Plot:
    """A shaded range, with gaps where it is not known."""
    r, low, high = (np.asarray(column, float) for column in (r, low, high))
    known = np.isfinite(low) & np.isfinite(high)
    runs = [list(run) for good, run in itertools.groupby(range(len(r)), known.__getitem__) if good]
    shapes = [np.column_stack([np.r_[r[at], r[at][::-1]], np.r_[low[at], high[at][::-1]]]) for at in runs]
    polygons = hv.Polygons(_one_row(shapes), ["r", "phi"], group="Band", label=plain(label))
    return styled(polygons, fill_color=color, fill_alpha=alpha, line_color=None, show_legend=bool(label))


def _one_row(shapes: list[Array]) -> list[Array]:
    """Polygons as the parts of one, which has no area if there are none.

    When a layer of polygons loses a row in the update that moves its axes, Bokeh paints that row and the plot breaks.
    """
    known = [shape[np.isfinite(shape).all(axis=1)] for shape in shapes]
    parts = [part for shape in known if len(shape) for part in (shape, np.full((1, 2), np.nan))]
    return [np.vstack(parts[:-1]) if parts else np.zeros((3, 2))]


def _potential(phi: Any) -> Any:
    return -np.log(np.maximum(phi, 1e-12))


def bands(curve: pd.DataFrame, top: float, potential: bool = False) -> list[Plot]:
    scaled = _potential if potential else np.asarray
    kinds = (
        ("band_low", "band_high", "95% for the whole curve", 0.13),
        ("low", "high", "95% at each distance", 0.22),
    )
    return [
        band(curve.r, scaled(curve[low].clip(0, 10 * top)), scaled(curve[high].clip(0, 10 * top)), label, alpha)
        for low, high, label, alpha in kinds
        if low in curve
    ]


def level(value: float) -> Plot:
    return styled(hv.HLine(value), color=MUTED, line_width=1, line_dash=[3, 3])


def reference(end: float, top: float, sides: Sides = SPACING) -> list[Plot]:
    """The line at φ = 1, and what lies on either side of it."""
    rows = [
        (0.99 * end, 0.97 * top, f"above 1: {sides[0]}"),
        (0.99 * end, min(0.8, 0.22 * top), f"below 1: {sides[1]}"),
    ]
    words = hv.Labels(rows[: 2 if top <= 4.5 else 1], ["r", "phi"], "text", group="Hint")
    return [level(1), styled(words, text_color=MUTED, text_font_size="11px", text_align="right")]


def grid_chart(curves: pd.DataFrame, overview: pd.DataFrame | None = None, unit: str | None = None) -> Plot:
    """Every pair of types' φ in one figure, on a log scale. Pairs that interact in the `overview` are coloured."""
    types = list(dict.fromkeys(curves["first"]))
    span = float(np.clip(np.abs(np.log(curves.phi.clip(1e-9))).max(), math.log(2), math.log(8)))
    verdicts = {} if overview is None else {(row.first, row.second): row.verdict for row in overview.itertuples()}
    cells, ones = [], []
    lines: dict[str, list[Array]] = {tone: [] for tone in (*_TONES.values(), INK)}
    shades: dict[str, list[Array]] = {tone: [] for tone in lines}
    for pair, rows in curves.groupby(["first", "second"], sort=False):
        left, low = types.index(pair[0]), -1 - types.index(pair[1])
        x = left + _CELL * rows.r.to_numpy() / curves.r.max()

        def y(values: pd.Series, low: int = low) -> Array:
            return low + _CELL / 2 * (1 + np.log(values.to_numpy().clip(1e-9)).clip(-span, span) / span)

        verdict = verdicts.get(pair, "")
        tone = _TONES.get(verdict, INK)
        cells.append((left, low, left + _CELL, low + _CELL, pair_name(pair), verdict))
        lines[tone].append(np.column_stack([x, y(rows.phi)]))
        ones.append((left, low + _CELL / 2, left + _CELL, low + _CELL / 2))
        if "band_low" in rows:
            shades[tone].append(np.column_stack([np.r_[x, x[::-1]], np.r_[y(rows.band_low), y(rows.band_high)[::-1]]]))
    corners, count = ["u", "v", "u1", "v1"], len(types)
    boxes = hv.Rectangles(cells, corners, ["pair", "verdict"])
    layers = [
        styled(boxes, fill_color="white", line_color=FAINT, **hover(pair="Pair", verdict="Finding")),
        styled(hv.Segments(ones, corners), color=MUTED, line_dash="dotted"),
    ]
    for tone in lines:
        layers += [
            styled(hv.Polygons(_one_row(shades[tone]), ["u", "v"]), fill_color=tone, fill_alpha=0.18, line_color=None),
            styled(hv.Path(lines[tone], ["u", "v"]), color=tone, line_width=2),
        ]
    names = [plain(name)[:18] for name in types]
    return chart(
        layers,
        f"Each: distance 0 to {length(curves.r.max(), unit)}, φ {np.exp(-span):.2g} to {np.exp(span):.2g} (log scale)",
        "",
        (-0.04, count - 0.08),
        (-count - 0.04, -0.08),
        xticks=[(i + _CELL / 2, name) for i, name in enumerate(names)],
        yticks=[(-1 - i + _CELL / 2, name) for i, name in enumerate(names)],
        xrotation=0 if count < 7 else 45,
        show_grid=False,
        show_legend=False,
        height=int(np.clip(75 * count + 60, 330, 900)),
    )


def has_directions(result: Any) -> bool:
    """Whether the φ of a model or a fit takes offset vectors."""
    return isinstance(result, gl.Anisotropic) or hasattr(result, "test_isotropy")


def direction_raster(result: Any, dim: int = 2) -> gl.Raster:
    """The φ of offset vectors, of a model or a fit, over the plane of the first two coordinates."""
    box = gl.Box([-result.reach] * min(dim, 2), [result.reach] * min(dim, 2))
    shape = (61,) * box.dim
    offsets = np.pad(box.grid_centres(shape), [(0, 0), (0, dim - box.dim)])
    return gl.Raster(np.reshape(result.phi(offsets), shape), box)


def direction_chart(raster: gl.Raster, unit: str | None = None) -> Plot:
    centre = styled(hv.Points([(0, 0)], ["u", "v"]), color=INK, marker="+", size=12)
    layers = [raster_layer(raster, PHI, centre=1, span=1), centre]
    return map_of(layers, with_unit("Offset along x", unit), with_unit("Offset along y", unit))


def _histogram(distances: Array, end: float, low: float, high: float) -> Plot:
    counts, edges = np.histogram(distances, 54, (0, end))
    heights = 0.16 * (high - low) * counts / max(counts.max(), 1)
    rows = np.column_stack([edges[:-1], np.full(len(counts), low), edges[1:], low + heights])
    bars = hv.Rectangles(rows, _CORNERS, group="Hint", label="Pairs on the map" * bool(counts.any()))
    return styled(bars, color="#c9d2db", line_color="white", alpha=0.8, show_legend=bool(counts.any()))
