"""A view of the example data, as the query of a URL. Nothing about a visitor's own files goes there."""

import json
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

import shapely

import gibbslab as gl

from .loading import Recipe
from .session.state import State
from .views.form import parsed

# The fields of a recipe that an address holds, with the type of each.
_CHOICES = {"types": tuple, "samples": tuple, "pooled": bool, "sized_by": str, "breaks": tuple, "crossed": bool}


def query_of(state: State) -> str:
    recipe, estimator = state.recipe, state.estimator
    if recipe is None or not recipe.example:
        return ""
    defaults = type(estimator)().settings()
    values = {"example": recipe.example, "page": state.page, "estimator": estimator.key()}
    values |= {name: value for name, value in estimator.settings().items() if value != defaults[name]}
    if isinstance(trend := values.get("trend"), Mapping):
        values["trend"] = [name for name in trend if name in gl.datasets.covariates(recipe.example)]
    if isinstance(recipe.window, str):
        values["window"] = recipe.window
    elif recipe.window is not None and hasattr(recipe.window, "bounds"):
        values["outline"] = (
            recipe.window.bounds if isinstance(recipe.window, gl.Box) else list(recipe.window.exterior.coords)
        )
    if isinstance(recipe.window, gl.Box) and any(recipe.window.periodic):
        values["periodic"] = recipe.window.periodic
    values |= {name: getattr(recipe, name) for name in _CHOICES if getattr(recipe, name)}
    values |= {name: getattr(state, name) for name in ("pair", "sample") if getattr(state, name) is not None}
    return "?" + urlencode(
        {k: v if isinstance(v, str) else json.dumps(v, separators=(",", ":")) for k, v in values.items()}
    )


def restore(state: State, query: Mapping[str, str]) -> None:
    """Open the view that a query describes. Only an example's name is ever taken as the data, never a path."""
    values: dict[str, Any] = {name: parsed(text) for name, text in query.items()}
    example, kinds = query["example"], gl.Estimator.kinds()
    gl.datasets.info(example)
    if (kind := kinds.get(query.get("estimator", "smooth"))) is None:
        raise gl.InputError(f"There is no method {query['estimator']!r}. The methods are: {', '.join(kinds)}.")
    try:
        settings = {name: values[name] for name in kind().settings() if name in values}
        if isinstance(names := settings.get("trend"), list):
            settings["trend"] = {name: gl.datasets.covariates(example)[name] for name in names} or None
        window = values.get("window") if values.get("window") in ("box", "convex", "concave") else None
        if (outline := values.get("outline")) and isinstance(outline[0], list):
            window = shapely.Polygon(outline)
        elif outline:
            window = gl.Box(outline[: len(outline) // 2], outline[len(outline) // 2 :], values.get("periodic", False))
        choices = {name: of_type(values[name]) for name, of_type in _CHOICES.items() if name in values}
        recipe = Recipe(example, window=window, labelled=True, **choices)
        state.param.update(pair=tuple(values.get("pair", ())) or None, sample=query.get("sample"))
    except (TypeError, KeyError, ValueError) as problem:
        raise gl.InputError(f"Part of this page's address makes no sense ({problem}).") from None
    chosen = settings or "estimator" in query
    state.read(recipe, kind(**settings) if chosen else None, afresh=not chosen)
