"""All pairs of types at a glance: each one's effect and test, an order for them, and the strongest in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy

from ..arrays import FloatArray
from ..geometry import Label
from ..inference.distances import radius_for
from ..notes import Keyword, Note
from ..statistics.subsampling import checked_level
from .finding import describe

if TYPE_CHECKING:
    from .fit import Between, InteractionFit

_DISTANCES = 100
_NAMED = 5  # pairs that a finding names
_NAMED_LIKE = 2  # of them, pairs of like types, which otherwise crowd out the rest
_CHECKED = 4  # pairs whose cross summaries a check compares
_NEAREST = 0.5  # neighbours within the distance at which the points' own size shows
_SHARED_FACTOR, _SHARED_PAIRS = 1.5, 0.8  # φ this far from 1 there, in this share of the pairs, is common to all


def q_values(p_values: FloatArray) -> FloatArray:
    """The least false discovery rate at which each test is significant (Benjamini and Hochberg). NaN is no test."""
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    found = np.full(len(p_values), np.nan)
    found[order] = np.minimum.accumulate((p_values[order] * len(order) / np.arange(1, len(order) + 1))[::-1])[::-1]
    return found


def effect_weights(hard_core: float, reach: float, dim: int) -> tuple[FloatArray, FloatArray]:
    """The distances over which an effect is the mean of log φ, and their weights.

    These are in proportion to the neighbours at each distance, and fade to 0 at the reach. So neither the shortest
    distances, with few pairs, nor a needlessly long reach decides the effect.
    """
    r = hard_core + (np.arange(_DISTANCES) + 0.5) / _DISTANCES * (reach - hard_core)
    weights = r ** (dim - 1) * (reach - r)
    return r, weights / weights.sum()


def overview(fit: "InteractionFit", level: float = 0.95) -> pd.DataFrame:
    """The table of `InteractionFit.overview`."""
    effect, half = fit._effects(checked_level(level))
    p = fit._p_values
    q, rows, unseen = q_values(p), [], "cannot tell" if fit._voided else "none seen"
    for pair, own, interacts in zip(fit.pairs, effect, (q <= 1 - level) & (not fit._voided), strict=True):
        found = fit.stretches(pair, level) if interacts else []
        sides = {stretch.kind for stretch in found} or {"attraction" if own > 0 else "repulsion"}
        verdict = unseen if not interacts else "both" if len(sides) > 1 else sides.pop()
        rows.append((*(pair or ("all", "all")), bool(interacts), verdict, describe(found, fit.unit)))
    table = pd.DataFrame(rows, columns=["first", "second", "interacts", "verdict", "finding"])
    return table.assign(effect=effect, low=effect - half, high=effect + half, p_value=p, q_value=q)


def strongest(table: pd.DataFrame, count: int = _NAMED) -> pd.DataFrame:
    """An overview's rows that interact or differ, largest first by the least effect that their intervals allow."""
    found = table[table["interacts" if "interacts" in table else "differs"]]
    return found.iloc[np.argsort(-np.maximum(found.low, -found.high).to_numpy(), kind="stable")[:count]]


def checked_pairs(fit: "InteractionFit") -> "list[Between]":
    """The strongest pairs, or else those nearest to being so."""
    table = fit.overview()
    chosen = pd.concat([strongest(table, _CHECKED), table.nsmallest(_CHECKED, "p_value")])
    return [fit.pairs[pair] for pair in chosen.index.unique()[:_CHECKED]]


def similarity_order(table: pd.DataFrame) -> list[Label]:
    """An overview's types, with those that have like effects on the others next to each other."""
    matrix = _matrix(table, "effect").fillna(0.0)
    if len(matrix) < 3:
        return list(matrix.index)
    values = matrix.to_numpy()
    # Profiles are compared by direction, or all weak types would gather whatever company they keep.
    directions = values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-12)
    tree = hierarchy.linkage(directions, "average", optimal_ordering=True)
    return list(matrix.index[hierarchy.leaves_list(tree)])


def effect_matrix(table: pd.DataFrame, column: str = "effect") -> pd.DataFrame:
    """A column of an overview as type × type, in `similarity_order`."""
    order = similarity_order(table)
    return _matrix(table, column).loc[order, order]


def describe_pairs(fit: Any) -> str:
    """The finding for several types: the few strongest pairs, and a count of the rest."""
    table, unit = fit.overview(), f" {fit.unit}" if fit.unit else ""
    found, given = strongest(table, len(table)), getattr(fit, "given", None)
    setting = ["The positions were held, so 1 is random mixing."] if given else []
    if scale := getattr(fit, "scale", None):
        setting.append(f"Patches broader than {scale:.2g}{unit} were taken as given.")
    if found.empty:
        bound = np.exp(np.maximum(table.high, -table.low).median())
        return (
            f"No interaction can be seen in any of the {len(table):,} pairs of types, up to {fit.reach:.2g}{unit}.\n"
            f"For a typical pair, a mean φ above {bound:.2f} or below {1 / bound:.2f} is ruled out. {' '.join(setting)}"
        ).strip()
    like = (found["first"] == found["second"]).to_numpy()
    crowding = like & (like.cumsum() > max(_NAMED_LIKE, _NAMED - (~like).sum()))
    named = found[~crowding].iloc[:_NAMED]
    lines = [f"{len(found):,} of the {len(table):,} pairs of types interact, within {fit.reach:.2g}{unit}."]
    lines += [_pair_in_words(row) for row in named.itertuples()]
    if len(rest := found.drop(named.index)):
        counts = rest.verdict.value_counts()
        words = {"attraction": "sit together", "repulsion": "keep apart", "both": "do each at some distance"}
        parts = [f"{counts[verdict]:,} {text}" for verdict, text in words.items() if verdict in counts]
        lines.append(f"Of the other {len(rest):,}, {', '.join(parts)}.")
    return "\n".join([*lines, " ".join(setting)]).strip()


def given_suggestion(fit: Any) -> Iterator[Note]:
    """Where nearly all pairs of types show the same thing at short range, it hides what sets them apart."""
    if not fit.types or getattr(fit, "given", None):
        return
    r = min(radius_for(fit.samples, _NEAREST), fit.reach)
    phi = np.array([fit._phi(np.array([r]), pair)[0] * (r > fit.hard_core) for pair in range(len(fit.pairs))])
    if max(np.mean(phi > _SHARED_FACTOR), np.mean(phi < 1 / _SHARED_FACTOR)) >= _SHARED_PAIRS:
        yield Note(
            "Nearly all pairs of types behave alike at short range, as when cells have a size or the tissue has "
            "holes. To ask which types sit together, whatever the positions, give ",
            Keyword("given", "positions"),
            ".",
            code="given_suggested",
            severity="caution",
        )


def _pair_in_words(row: Any) -> str:
    action = {"attraction": "sit together", "repulsion": "keep apart", "both": "attract and repel by turns"}
    who = f"{row.first} with its own type" if row.first == row.second else f"{row.first} and {row.second}"
    factor, low, high = (f"{np.exp(value):.2f}" for value in (row.effect, row.low, row.high))
    return f"{who} {action[row.verdict]}: a near neighbour is {factor} times as likely (95%: {low} to {high})."


def _matrix(table: pd.DataFrame, column: str) -> pd.DataFrame:
    names = pd.Index(pd.unique(pd.concat([table["first"], table["second"]])))
    first, second = names.get_indexer(table["first"]), names.get_indexer(table["second"])
    rows = np.zeros((len(names), len(names)), int)
    rows[first, second] = rows[second, first] = np.arange(len(table))
    return pd.DataFrame(table[column].to_numpy()[rows], names, names)
