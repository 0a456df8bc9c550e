"""The part of space in which points were looked for."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray, IntArray, frozen
from ..caching import cached_property
from ..errors import InputError

_SLACK = 1e-9  # of the window's size: a point on the boundary stays inside after a change of units
# Eroding an outline of more edges takes seconds, so details are dropped that are under this share of the distance.
_INTRICATE, _DETAIL = 1000, 0.1


def ball_volume(radius: Any, dim: int) -> Any:
    """The length, area or volume within `radius` of a point."""
    return (2.0, math.pi, 4 * math.pi / 3)[dim - 1] * radius**dim


def ball_radius(volume: ArrayLike, dim: int) -> FloatArray:
    return (np.asarray(volume) / ball_volume(1.0, dim)) ** (1 / dim)


class Window(ABC):
    """A closed set. `low` and `high` are the corners of its bounding box."""

    low: FloatArray
    high: FloatArray

    @property
    def dim(self) -> int:
        return len(self.low)

    @property
    def sides(self) -> FloatArray:
        return self.high - self.low

    @property
    def bounds(self) -> tuple[float, ...]:
        return (*self.low.tolist(), *self.high.tolist())

    @property
    def bounding_box(self) -> "Box":
        """The least box that holds the window, with no periodic axes."""
        return Box(self.low, self.high)

    @property
    def periodic(self) -> tuple[bool, ...]:
        """For each axis, whether its two ends are joined. Only a `Box` can have such axes."""
        return (False,) * self.dim

    @property
    def period(self) -> FloatArray:
        """The length of each periodic axis, and 0 for the others."""
        return self.sides * self.periodic

    def wrap(self, points: FloatArray) -> FloatArray:
        """The points, brought back inside along the periodic axes."""
        if not any(self.periodic):
            return points
        outside = np.logical_and(self.periodic, (points < self.low) | (points > self.high))
        return np.where(outside, self.low + (points - self.low) % self.sides, points)

    def shortest(self, offsets: FloatArray) -> FloatArray:
        """Offsets between points, by the shortest way round the periodic axes."""
        return offsets - self.period * np.rint(offsets / self.sides) if any(self.periodic) else offsets

    @property
    def area(self) -> float:
        """Another name for `volume`."""
        return self.volume

    @property
    @abstractmethod
    def volume(self) -> float:
        """Length, area or volume."""

    @property
    @abstractmethod
    def inradius(self) -> float:
        """The radius of the largest ball that fits inside."""

    @property
    @abstractmethod
    def shape(self) -> shapely.Geometry:
        """The outline, in the first two coordinates, as a shapely geometry."""

    @abstractmethod
    def contains(self, points: FloatArray) -> BoolArray:
        """Whether each of n × d points is inside or on the boundary."""

    @abstractmethod
    def boundary_distance(self, points: FloatArray) -> FloatArray:
        """The distance to the boundary from each of n × d points inside."""

    @abstractmethod
    def eroded(self, distance: float) -> "Window | None":
        """The part at least `distance` from the boundary, or None if there is none."""

    def interior(self, reach: float, margins: float = 1) -> "Window":
        """The part at least `margins` reaches from the boundary, or an error with the largest reach that leaves one."""
        inner = self.eroded(margins * reach)
        if 2 * reach * (1 - _SLACK) > (shortest := self.sides[list(self.periodic)].min(initial=np.inf)):
            raise InputError(
                f"A reach of {reach:.6g} is more than half of the periodic box's side, {shortest:.6g}, so two points "
                f"would meet both ways round. Use a reach of {shortest / 2:.4g} or less."
            )
        if inner is None:
            raise InputError(
                f"A reach of {reach:.6g} leaves no interior: no part of the window is {margins * reach:.6g} from its "
                f"edge. The reach must be below {self.inradius / margins:.4g}; "
                f"try {self.inradius / margins / 2:.3g} or less."
            )
        return inner

    def uniform(self, count: int, rng: np.random.Generator) -> FloatArray:
        """`count` independent, uniformly placed points."""
        share = self.volume / self.sides.prod()
        found, have = [np.empty((0, self.dim))], 0
        while have < count:
            tries = self.low + self.sides * rng.random((min(math.ceil((count - have) / share), 2**22), self.dim))
            found.append(tries[self.contains(tries)])
            have += len(found[-1])
        return np.concatenate(found)[:count]

    def grid_shape(self, count: float) -> tuple[int, ...]:
        """Cells along each axis that cut the bounding box into about `count` nearly square cells."""
        shape, left = np.ones(self.dim, int), float(count)
        order = np.argsort(self.sides)
        for done, axis in enumerate(order):  # short axes first: a thin window has just one cell across
            rest = self.sides[order[done:]] / self.sides[axis]
            shape[axis] = max(1, math.ceil((left / rest.prod()) ** (1 / len(rest)) - 1e-6))
            left /= shape[axis]
        return tuple(shape.tolist())

    def grid_centres(self, shape: tuple[int, ...]) -> FloatArray:
        """The centres of the bounding box's cells, as rows in C order."""
        axes = [low + (np.arange(n) + 0.5) * side / n for low, side, n in zip(self.low, self.sides, shape, strict=True)]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, self.dim)

    def grid_cells(self, shape: tuple[int, ...], points: FloatArray) -> IntArray:
        """For each point, the row of `grid_centres` that is nearest to it."""
        index = ((points - self.low) / self.sides * shape).astype(np.intp)
        return np.ravel_multi_index(tuple(index.T), shape, mode="clip")


class Box(Window):
    """An interval, rectangle or cuboid between two corners: `Box((0, 0), (200, 100))`.

    Parameters
    ----------
    low, high : array_like
        The corners, with 1, 2 or 3 coordinates each.
    periodic : bool or sequence of bool
        Whether opposite sides are joined, as in a simulated liquid: for all axes, or a flag for each. Distances go the
        shortest way round, and a periodic axis has no edge.
    """

    def __init__(self, low: ArrayLike, high: ArrayLike, periodic: bool | Sequence[bool] = False) -> None:
        try:
            self.low, self.high = frozen(np.atleast_1d(low)), frozen(np.atleast_1d(high))
        except (TypeError, ValueError):
            raise InputError(f"A box's corners must be numbers, not {low!r} and {high!r}.") from None
        if self.low.shape != self.high.shape or self.low.ndim != 1 or not 1 <= self.dim <= 3:
            raise InputError("A box takes two corners with 1, 2 or 3 coordinates each, as in Box((0, 0), (200, 100)).")
        flags = np.asarray(periodic)
        if flags.shape not in ((), (self.dim,)) or flags.dtype.kind not in "biu" or not np.isin(flags, (0, 1)).all():
            raise InputError(f"periodic must be True, False or {self.dim} of those, one an axis; not {periodic!r}.")
        self._periodic = tuple(np.broadcast_to(flags, self.dim).astype(bool).tolist())
        with np.errstate(all="ignore"):
            if not ((self.sides > 0).all() and 0 < self.volume < math.inf):
                raise InputError(f"{self!r} has no size: give finite corners, the second above the first on each axis.")

    @property
    def periodic(self) -> tuple[bool, ...]:
        return self._periodic

    @property
    def volume(self) -> float:
        return float(self.sides.prod())

    @property
    def inradius(self) -> float:
        return float(self.sides.min() / 2)

    @property
    def shape(self) -> shapely.Geometry:
        if self.dim == 1:
            return shapely.LineString([(self.low[0], 0), (self.high[0], 0)])
        return shapely.box(*self.low[:2], *self.high[:2])

    def contains(self, points: FloatArray) -> BoolArray:
        inside = np.ones(len(points), bool)
        for values, low, high, slack in zip(points.T, self.low, self.high, _SLACK * self.sides, strict=True):
            inside &= (values >= low - slack) & (values <= high + slack)
        return inside

    def boundary_distance(self, points: FloatArray) -> FloatArray:
        depths = np.minimum(points - self.low, self.high - points)
        return depths.min(axis=1, where=np.logical_not(self.periodic), initial=np.inf).clip(0)

    def eroded(self, distance: float) -> "Box | None":
        margins = distance * np.logical_not(self.periodic)
        if (2 * margins >= self.sides * (1 - _SLACK)).any():
            return None
        return Box(self.low + margins, self.high - margins, self.periodic)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Box) and (self.bounds, self.periodic) == (other.bounds, other.periodic)

    def __hash__(self) -> int:
        return hash(self.bounds)

    def __repr__(self) -> str:
        joined = f", periodic={all(self.periodic) or self.periodic}" if any(self.periodic) else ""
        return f"Box({tuple(self.low.tolist())}, {tuple(self.high.tolist())}{joined})"


class Region(Window):
    """A polygon, with any holes and parts. Rings may wind either way, and may touch or cross themselves."""

    def __init__(self, shape: shapely.Geometry) -> None:
        if not np.isfinite(shapely.get_coordinates(shape)).all():
            raise InputError("The window's outline has missing or infinite coordinates.")
        shape = shapely.force_2d(shape)
        if not shape.is_valid:
            shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        if shape.geom_type == "GeometryCollection":
            shape = shapely.union_all([part for part in shape.geoms if part.area > 0])
        if not 0 < shape.area < math.inf:
            raise InputError(f"The window has no area (it is a {shape.geom_type}). Give a polygon or a Box.")
        self._shape = shapely.normalize(shape)
        self.low, self.high = frozen(shape.bounds[:2]), frozen(shape.bounds[2:])
        self._lock = threading.Lock()  # GEOS builds a prepared geometry's index on first use, unguarded
        self._last_eroded: tuple[float, Region | None] = 0.0, None

    @property
    def shape(self) -> shapely.Geometry:
        return self._shape

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return self._shape.__geo_interface__

    @property
    def volume(self) -> float:
        return self._shape.area

    @cached_property
    def inradius(self) -> float:
        return shapely.maximum_inscribed_circle(self._shape, 1e-4 * self.sides.max()).length

    @cached_property
    def edges(self) -> FloatArray:
        """The boundary's segments, as m × 2 ends × 2 coordinates."""
        corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(self._shape)), return_index=True)
        return np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]]

    @cached_property
    def _padded(self) -> shapely.Geometry:
        padded = self._shape.buffer(_SLACK * self.sides.max(), join_style="mitre")
        shapely.prepare(padded)
        return padded

    def contains(self, points: FloatArray) -> BoolArray:
        with self._lock:
            return shapely.intersects_xy(self._padded, points[:, 0], points[:, 1])

    def boundary_distance(self, points: FloatArray) -> FloatArray:
        if len(self.edges) < 200:
            return shapely.distance(self._shape.boundary, shapely.points(points))
        tree = shapely.STRtree(shapely.linestrings(self.edges))
        return tree.query_nearest(shapely.points(points), return_distance=True, all_matches=False)[1]

    def eroded(self, distance: float) -> "Region | None":
        if not distance:
            return self
        if (known := self._last_eroded)[0] != distance:  # a fit and its checks ask for the same one many times
            intricate = len(self.edges) > _INTRICATE
            outline = self._shape.simplify(_DETAIL * distance) if intricate else self._shape
            inner = outline.buffer(-distance, quad_segs=4 if intricate else 32)
            known = self._last_eroded = distance, Region(inner) if inner.area > _SLACK**2 * self.volume else None
        return known[1]

    def __reduce__(self) -> tuple[Any, ...]:
        return Region, (self._shape,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Region) and self._shape.equals(other._shape)

    def __hash__(self) -> int:
        return hash(self.bounds)

    def __repr__(self) -> str:
        return f"Region({len(self.edges)} edges, area {self.volume:.6g})"


WindowLike: TypeAlias = Window | shapely.Geometry


def as_window(window: WindowLike) -> Window:
    """The window for a Box or a shapely (Multi)Polygon. An upright rectangle becomes a Box."""
    if isinstance(window, Window):
        return window
    if not isinstance(window, shapely.Geometry):
        raise InputError(f"A window must be a gibbslab.Box or a shapely polygon, not {type(window).__name__}.")
    region = Region(window)
    return Box(region.low, region.high) if region.shape.equals(region.shape.envelope) else region
