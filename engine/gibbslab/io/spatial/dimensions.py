"""Whether points with three coordinates fill a volume, or lie in a section or on the ground."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...arrays import FloatArray, IntArray
from ...notes import Keyword, Message, Note
from ..tables.columns import METRES, key
from ..tables.coordinates import Z_OFF, PointRows

_ENOUGH = 5000  # points, to see the shape of any number
_FEWEST = 20  # to tell a surface from chance
_THIN = 0.5  # mean spacings; in a thinner slab, the distances between neighbours are those in its plane
_LEVEL = 0.8  # the cosine of the steepest slope that may be ground
_EXACT = 1e-3  # thickness over breadth, below which points were computed to lie in a plane
_SURFACE_SHARE = 0.25  # of the variance of z that a smooth surface may leave, if z is the height of the ground
_REGULAR = 1.25  # Clark and Evans's ratio; seen from above, points that fill a volume stay near 1 even if they repel
_FOREST = re.compile("^tree|dbh|crown|canopy|elevation|altitude")


def drop_z(rows: PointRows, reason: str) -> None:
    rows.points = rows.points[:, :2]
    rows.notes.append(Note(reason, code="dimensions"))


def is_constant(z: FloatArray, samples: IntArray | None = None) -> bool:
    """Whether z is the same throughout, or within each sample."""
    if not np.fmax.reduce(z) > np.fmin.reduce(z):
        return True
    return samples is not None and not (pd.Series(z).groupby(samples).std() > 1e-12 * np.nanmax(np.abs(z))).any()


def settle(rows: PointRows, axes: Sequence[str], names: Sequence[str], largest: IntArray) -> None:
    """Bring points that lie in a plane onto it, and otherwise say what z may be. The `largest` sample shows which."""
    placed = largest[np.isfinite(rows.points[largest]).all(axis=1)]
    some = rows.points[placed[:: len(placed) // _ENOUGH + 1]]
    if len(some) > 4:
        _, spreads, directions = np.linalg.svd(some - some.mean(axis=0), full_matrices=False)
        length, breadth, thickness = spreads * np.sqrt(12 / len(some))  # the sides of an evenly filled slab
        normal, across = directions[2], int(np.abs(directions[2]).argmax())
        thin = thickness < min(_THIN * np.sqrt(length * breadth / len(placed)), breadth / 10)
        level, solid = abs(normal[2]) > _LEVEL, Message(" For 3-D, give ", Keyword("z", axes[2]), ".")
        if thin and (thickness < _EXACT * breadth or (not level and len(some) >= _FEWEST)):
            rows.points = _in_plane(rows.points, some.mean(axis=0), normal, across)
            along = " and ".join(repr(name) for at, name in enumerate(axes) if at != across)
            text = f"The points lie in a plane, so they were read in 2-D within it, about along {along}."
            return rows.notes.append(Note(text, code="dimensions"))
        if thin and level and (some[:, 2] == some[:, 2].round()).all() and not _lie_on_a_surface(some):
            return drop_z(rows, Message(f"Column {axes[2]!r} only numbers thin slices, and was not used.", solid))
        if doubt := _doubt(some, axes, across, rows.unit, names, complete=len(some) == len(placed)):
            return rows.notes.append(Note(doubt, code="heights", severity="doubt"))
    text = f"The points are in 3-D, with {axes[2]!r} as z. For 2-D, give "
    return rows.notes.append(Note(text, Z_OFF, ".", code="dimensions"))


def _doubt(
    points: FloatArray, axes: Sequence[str], across: int, unit: str | None, names: Sequence[str], complete: bool
) -> Message | None:
    x, y = (at for at in range(3) if at != across)
    if _lie_on_a_surface(points[:, [x, y, across]]):
        sign = f"The points were read in 3-D, but lie on a surface, as if {axes[across]!r} were the ground's height."
        advice = Z_OFF if across == 2 else Message(Keyword("x", axes[x]), " and ", Keyword("y", axes[y]))
        return Message(sign, " For a map, give ", advice, ".")
    plan = points[:, :2]
    far_off = unit is None and np.abs(plan).max() > max(1e5, 100 * np.ptp(plan, axis=0).max())  # as in UTM
    outdoors = far_off or METRES.get(unit or "", 0) > 0.1 or any(_FOREST.search(key(name)) for name in names)
    if across == 2 and (outdoors or (complete and _keep_apart(plan))):
        sign = f"The points were read in 3-D, but {axes[2]!r} may be a height, such as a tree's. For a map, give "
        return Message(sign, Z_OFF, ".")
    return None


def _in_plane(points: FloatArray, centre: FloatArray, normal: FloatArray, across: int) -> FloatArray:
    """Coordinates that keep distances, and are as near as they can be to the two that run along the plane."""
    kept = np.delete(np.eye(3), across, axis=1)
    frame, triangle = np.linalg.qr(kept - np.outer(normal, normal @ kept))
    return (points - centre) @ (frame * np.sign(np.diag(triangle))) + centre @ kept


def _lie_on_a_surface(points: FloatArray) -> bool:
    """Whether a quadratic in x and y accounts for most of the variance of z."""
    with np.errstate(all="ignore"):
        if len(points) < _FEWEST or not np.isfinite(scaled := (points - points.mean(0)) / points.std(0)).all():
            return False
    x, y, z = scaled.T
    terms = np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])
    return bool(np.var(z - terms @ np.linalg.lstsq(terms, z, rcond=None)[0]) < _SURFACE_SHARE)


def _keep_apart(plan: FloatArray) -> bool:
    from scipy.spatial import KDTree

    by_chance = np.sqrt(np.ptp(plan, axis=0).prod() / len(plan)) / 2
    return len(plan) >= 5 * _FEWEST and KDTree(plan).query(plan, 2)[0][:, 1].mean() > _REGULAR * by_chance
