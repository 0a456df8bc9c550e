"""Pure plots: a result goes in, and a HoloViews object comes out."""

import itertools
from collections.abc import Mapping
from typing import Any

import pandas as pd

import gibbslab as gl

from . import curves, evidence, maps, studies
from .frame import Plot, plain, side_by_side, styled

_MOST_SAMPLES = 12


def draw(thing: Any, between: Any = None) -> Plot:
    """The plot of any pattern, model, fit, check, summary, subsample, comparison or study."""
    match thing:
        case gl.Pattern():
            return maps.pattern_map(thing)
        case gl.Raster():
            return maps.raster_map(thing)
        case gl.Model():
            return _model(thing, between)
        case gl.Fit():
            return _fit(thing, between)
        case gl.Check():
            return evidence.envelope_chart(thing)
        case gl.Residuals():
            return evidence.residual_map(thing)
        case gl.SummaryFunction():
            return evidence.summary_chart(thing)
        case gl.Subsample():
            blocks = evidence.block_chart(thing.block_curve(), thing.block, thing.pattern.unit)
            return side_by_side([evidence.estimates_chart(thing.to_frame(), zero=False), blocks])
        case gl.Comparison():
            return _comparison(thing, between)
        case gl.StudyResult():
            return _one_or_more([studies.study_chart(thing, name) for name in studies.main_measures(thing)])
        case Mapping() | list() | tuple() if len(thing):
            return _several(thing if isinstance(thing, Mapping) else dict(enumerate(thing)), between)
    raise gl.InputError(
        f"There is no plot for {type(thing).__name__}. Give a pattern, a model, a fit, a check, a summary function, "
        "a subsample, a comparison or a study's result."
    )


def _model(model: Any, between: Any) -> Plot:
    if curves.has_directions(model):
        return curves.direction_chart(curves.direction_raster(model))
    if isinstance(model, gl.Multitype) and between is None:
        tables = [curves.model_curve(model, pair).assign(first=pair[0], second=pair[1]) for pair in model.pairs]
        return curves.grid_chart(pd.concat(tables))
    if hasattr(model, "phi"):
        return curves.phi_chart(curves.model_curve(model, between), label=type(model).__name__)
    # There is no curve to draw, so show what it makes.
    side = 20 * getattr(model, "reach", 0.05)
    example = model.simulate(gl.Box((0, 0), (side, side)), rng=0, progress=False)
    return maps.pattern_map(example, title=f"A simulation of {type(model).__name__}")


def _fit(fit: Any, between: Any) -> Plot:
    if curves.has_directions(fit):
        return curves.direction_chart(curves.direction_raster(fit, fit.pattern.dim), fit.unit)
    if not isinstance(fit, gl.InteractionFit):
        ground = maps.raster_map(fit.activity(), "Fitted density", fit.pattern)
        return (
            side_by_side([ground, evidence.estimates_chart(fit.trend)])
            if len(fit.trend) and fit.estimator.trend != "smooth"
            else ground
        )
    if fit.types and between is None:
        return curves.grid_chart(fit.to_frame(), fit.overview())
    return curves.phi_chart(curves.fit_curve(fit, between), fit.unit)


def _comparison(comparison: Any, between: Any) -> Plot:
    table, unit = comparison.to_frame(), comparison.fits[0].unit
    if "first" not in table:
        return curves.difference_chart(table, unit)
    pairs = {
        f"{a} with {b}": rows
        for (a, b), rows in table.groupby(["first", "second"], sort=False)
        if between is None or {str(a), str(b)} == set(map(str, between))
    }
    if not pairs:
        raise gl.InputError(f"There is no pair of types {between!r} in this comparison.")
    return _one_or_more([curves.difference_chart(rows, unit, label) for label, rows in pairs.items()])


def _several(things: Mapping[Any, Any], between: Any) -> Plot:
    """Fits and models share one plot; anything else stands side by side."""
    if all(
        isinstance(one, gl.InteractionFit | gl.PairwiseModel) and not curves.has_directions(one)
        for one in things.values()
    ):
        tables = {
            str(name) if isinstance(name, str) else f"{name + 1}: {type(getattr(one, 'estimator', one)).__name__}": (
                curves.fit_curve(one, between) if isinstance(one, gl.Fit) else curves.model_curve(one)
            )
            for name, one in things.items()
        }
        unit = next((one.unit for one in things.values() if isinstance(one, gl.Fit)), None)
        label = next(iter(tables))
        return curves.phi_chart(tables.pop(label), unit, label, tables)
    shown = itertools.islice(things.items(), _MOST_SAMPLES)
    rest = f" (of {len(things)})" * (len(things) > _MOST_SAMPLES)
    titled = [styled(draw(one, between), title=_title(f"{name}{rest}")) for name, one in shown]
    return _one_or_more(titled, 3)


def _title(name: str) -> str:
    return plain(name).replace("{", "{{").replace("}", "}}")  # HoloViews formats titles


def _one_or_more(plots: list[Plot], columns: int = 2) -> Plot:
    return plots[0] if len(plots) == 1 else side_by_side(plots, columns)
