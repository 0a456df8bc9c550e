"""The compiled Gibbs chain: birth, death and move Metropolis–Hastings on a cell list.

Coordinates are always three, measured from the region's corner. An unused axis has length 0.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..compiling import inlined, kernel
from ..geometry.distance_table import DistanceTable

# A point with this many neighbours, which together multiply its chance by this much, will never leave.
_CROWD, _TRAP = 30, 3e6
_u = np.uint64


class Space(NamedTuple):
    """The box that the cells cover, and the region within it where points may go."""

    sides: FloatArray
    cells: IntArray  # along each axis
    density: FloatArray  # cells per unit length
    turns: FloatArray  # 1 / side for a periodic axis, and otherwise 0
    offsets: (
        IntArray  # axis × (cell + 1): its part of the flat index, which past an edge wraps round or is always empty
    )
    low: FloatArray  # the region's bounding box
    span: FloatArray
    volume: float
    edges: FloatArray  # a polygon's segments (x0, y0, x1, y1), listed for each horizontal strip; none for a box
    strips: IntArray


class Rules(NamedTuple):
    """λ(u, x) = activity(u) × ∏ φ(‖metric (v − u)‖) × triplet^(triangles completed)."""

    activity: FloatArray  # kind × pixel
    pixels: IntArray  # the activity raster's shape, corner and pixels per unit length
    corner: FloatArray
    resolution: FloatArray
    table: DistanceTable  # a column of φ for each pair of kinds
    column: IntArray  # kind × kind
    reach: float
    stretched: bool
    metric: FloatArray
    triplet: float
    stride: float  # the largest shift along an axis


class State(NamedTuple):
    """The first `count[0]` points are held fixed, and there are `count[1]` in all. Each cell is a linked list."""

    points: FloatArray
    kinds: IntArray
    count: IntArray  # type: ignore[assignment]
    head: IntArray
    link: IntArray
    queue: IntArray  # scratch: the points to look at, and then the neighbours among them with their squared distances
    near: IntArray
    squares: FloatArray


@inlined
def _random(seed: IntArray) -> float:
    """A uniform number by SplitMix64, which unlike a numpy Generator can be inlined and costs nothing to pass in."""
    seed[0] += _u(0x9E3779B97F4A7C15)
    bits = (seed[0] ^ (seed[0] >> _u(30))) * _u(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> _u(27))) * _u(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> _u(31))) >> _u(11)) * 2.0**-53


@inlined
def _cell(space: Space, x: float, y: float, z: float) -> tuple[int, int, int]:
    cells, density = space.cells, space.density
    return (
        min(int(x * density[0]), cells[0] - 1),
        min(int(y * density[1]), cells[1] - 1),
        min(int(z * density[2]), cells[2] - 1),
    )


@inlined
def _home(space: Space, state: State, i: int) -> int:
    a, b, c = _cell(space, state.points[i, 0], state.points[i, 1], state.points[i, 2])
    return space.offsets[0, a + 1] + space.offsets[1, b + 1] + space.offsets[2, c + 1]


@inlined
def _insert(space: Space, state: State, i: int, x: float, y: float, z: float, kind: int) -> None:
    state.points[i, 0], state.points[i, 1], state.points[i, 2], state.kinds[i] = x, y, z, kind
    home = _home(space, state, i)
    state.link[i], state.head[home] = state.head[home], i


@inlined
def _unlink(space: Space, state: State, i: int) -> None:
    home = _home(space, state, i)
    j = state.head[home]
    if j == i:
        state.head[home] = state.link[i]
    else:
        while state.link[j] != i:
            j = state.link[j]
        state.link[j] = state.link[i]


@inlined
def _square(space: Space, rules: Rules, dx: float, dy: float, dz: float) -> float:
    """The squared length of an offset, by the shortest way round a periodic box."""
    sides, turns, metric = space.sides, space.turns, rules.metric
    dx -= sides[0] * np.rint(dx * turns[0])
    dy -= sides[1] * np.rint(dy * turns[1])
    dz -= sides[2] * np.rint(dz * turns[2])
    if rules.stretched:
        dx, dy, dz = (
            metric[0, 0] * dx + metric[0, 1] * dy + metric[0, 2] * dz,
            metric[1, 0] * dx + metric[1, 1] * dy + metric[1, 2] * dz,
            metric[2, 0] * dx + metric[2, 1] * dy + metric[2, 2] * dz,
        )
    return dx * dx + dy * dy + dz * dz


@inlined
def _gather(space: Space, rules: Rules, state: State, x: float, y: float, z: float, skip: int) -> int:
    """List the points within reach of a place in the scratch arrays, and count them.

    The cells' lists are walked together through one queue, as a branch for each would mostly be mispredicted.
    Indices are unsigned, which spares the test for negative ones.
    """
    points, queue, offsets = state.points, state.queue, space.offsets
    a, b, c = _cell(space, x, y, z)
    waiting, at, found = _u(0), _u(0), _u(0)
    for plane in range(a, a + 3 if space.cells[0] > 1 else a + 1):
        for row in range(b, b + 3 if space.cells[1] > 1 else b + 1):
            base = offsets[0, _u(plane)] + offsets[1, _u(row)]
            for cell in range(3):
                j = state.head[_u(base + offsets[2, _u(c + cell)])]
                queue[waiting] = j
                waiting += _u(j >= 0)
    limit = rules.reach * rules.reach
    while at < waiting:
        j = queue[at]
        k = _u(j)
        after = state.link[k]
        queue[waiting] = after
        waiting += _u(after >= 0)
        square = _square(space, rules, points[k, 0] - x, points[k, 1] - y, points[k, 2] - z)
        state.near[found], state.squares[found] = j, square
        found += _u((square <= limit) & (j != skip))
        at += _u(1)
    return np.int64(found)  # type: ignore[return-value]


@inlined
def _piece(table: DistanceTable, r: float) -> int:
    piece = _u(table.guess[_u(r * table.scale)])
    piece += _u(r > table.ends[piece])
    while r > table.ends[piece]:
        piece += _u(1)
    return piece  # type: ignore[return-value]


@inlined
def _interaction(space: Space, rules: Rules, state: State, kind: int, found: int) -> float:
    """The factor by which the gathered neighbours multiply the chance of a point of this kind."""
    points, near, lines, factor = state.points, state.near, rules.table.lines, 1.0
    for k in range(found):
        r = np.sqrt(state.squares[k])
        piece, column = _piece(rules.table, r), _u(rules.column[_u(kind), _u(state.kinds[_u(near[k])])])
        factor *= max(lines[piece, 0, column] + r * lines[piece, 1, column], 0.0)
    if rules.triplet != 1.0:
        for k in range(found):
            for m in range(k):
                u, v = points[near[k]], points[near[m]]
                if _square(space, rules, u[0] - v[0], u[1] - v[1], u[2] - v[2]) <= rules.reach * rules.reach:
                    factor *= rules.triplet
    return factor


@inlined
def _pixel(rules: Rules, x: float, y: float, z: float) -> int:
    if rules.activity.shape[1] == 1:
        return 0
    pixels, corner, resolution = rules.pixels, rules.corner, rules.resolution
    a = min(max(int((x - corner[0]) * resolution[0]), 0), pixels[0] - 1)
    b = min(max(int((y - corner[1]) * resolution[1]), 0), pixels[1] - 1)
    c = min(max(int((z - corner[2]) * resolution[2]), 0), pixels[2] - 1)
    return (a * pixels[1] + b) * pixels[2] + c


@inlined
def _allowed(space: Space, x: float, y: float, z: float) -> bool:
    low, span, edges = space.low, space.span, space.edges
    if not (0 <= x - low[0] <= span[0] and 0 <= y - low[1] <= span[1] and 0 <= z - low[2] <= span[2]):
        return False
    if len(edges) == 0:
        return True
    # A polygon lies in the last two axes. Count the edges that a ray from the place crosses.
    strips = len(space.strips) - 1
    strip, inside = min(int((z - low[2]) / span[2] * strips), strips - 1), False
    for e in range(space.strips[strip], space.strips[strip + 1]):
        y0, z0, y1, z1 = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
        if (z0 > z) != (z1 > z) and y < y0 + (z - z0) * (y1 - y0) / (z1 - z0):
            inside = not inside
    return inside


@inlined
def _shifted(space: Space, axis: int, coordinate: float, shift: float) -> float:
    side = space.sides[axis]
    moved = coordinate + shift * (side > 0)
    return moved + (space.turns[axis] > 0) * side * ((moved < 0) - (moved > side))


@inlined
def _relink(space: Space, state: State) -> None:
    points = state.points
    for cell in range(len(state.head)):
        state.head[cell] = -1
    for i in range(state.count[1]):
        _insert(space, state, i, points[i, 0], points[i, 1], points[i, 2], state.kinds[i])


@kernel
def advance(
    space: Space, rules: Rules, state: State, seed: IntArray, steps: int, open_count: bool, open_kinds: bool
) -> tuple[int, bool]:
    """Take Metropolis–Hastings steps. The arrays need room for `steps` births.

    Returns how many points were born or moved afar, and whether a clump has formed that can only grow.
    """
    points, kinds, count = state.points, state.kinds, state.count
    varieties = len(rules.activity)
    renewed, trapped = 0, False
    _relink(space, state)
    for _ in range(steps):
        free, choice = count[1] - count[0], _random(seed)
        birth, death = open_count and choice < 0.4, open_count and 0.4 <= choice < 0.8
        afar = birth or (not open_count and choice < 0.6)
        if free == 0 and not birth:
            continue
        i = count[1] if birth else count[0] + int(_random(seed) * free)
        x, y, z, kind = points[i, 0], points[i, 1], points[i, 2], kinds[i]
        if afar:
            while True:
                x = space.low[0] + (space.span[0] * _random(seed) if space.span[0] else 0.0)
                y = space.low[1] + (space.span[1] * _random(seed) if space.span[1] else 0.0)
                z = space.low[2] + space.span[2] * _random(seed)
                if len(space.edges) == 0 or _allowed(space, x, y, z):
                    break
            if birth or open_kinds:
                kind = int(_random(seed) * varieties) if varieties > 1 else 0
        elif not death:
            stride = 2 * rules.stride * _random(seed)  # small shifts suit crowds, and large ones open ground
            x = _shifted(space, 0, x, stride * (_random(seed) - 0.5)) if space.span[0] else x
            y = _shifted(space, 1, y, stride * (_random(seed) - 0.5)) if space.span[1] else y
            z = _shifted(space, 2, z, stride * (_random(seed) - 0.5))
            if not _allowed(space, x, y, z):
                continue

        # Accept with probability gain / loss. A birth or death trades λ against the density of the free points.
        gain = loss = (free + birth) / (space.volume * varieties)
        found, factor = 0, 1.0
        if not death:
            found = _gather(space, rules, state, x, y, z, i)
            factor = _interaction(space, rules, state, kind, found)
            gain = factor * rules.activity[kind, _pixel(rules, x, y, z)]
            if gain == 0.0:
                continue
        if not birth:
            u, v, w = points[i, 0], points[i, 1], points[i, 2]
            loss = _interaction(space, rules, state, kinds[i], _gather(space, rules, state, u, v, w, i))
            loss *= rules.activity[kinds[i], _pixel(rules, u, v, w)]
        if not _random(seed) * loss < gain:
            continue

        if not birth:
            _unlink(space, state, i)
        count[1] += birth - death
        if death:
            last = count[1]
            if i == last:
                continue
            _unlink(space, state, last)
            x, y, z, kind = points[last, 0], points[last, 1], points[last, 2], kinds[last]
        _insert(space, state, i, x, y, z, kind)
        renewed += afar
        if found > _CROWD and factor > _TRAP:
            trapped = True
            if open_count:
                break
    return renewed, trapped


@kernel
def tally(space: Space, rules: Rules, state: State, pairs: FloatArray, pixels: IntArray) -> None:
    """Count the pairs with a free point by column and piece of the φ table, and note each free point's pixel."""
    points, held = state.points, state.count[0]
    _relink(space, state)
    for i in range(held, state.count[1]):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        pixels[i - held] = _pixel(rules, x, y, z)
        for k in range(_gather(space, rules, state, x, y, z, i)):
            j = state.near[k]
            column = rules.column[state.kinds[i], state.kinds[j]]
            pairs[column, _piece(rules.table, np.sqrt(state.squares[k]))] += j < i
