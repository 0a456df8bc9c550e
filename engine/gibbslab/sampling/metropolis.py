"""The compiled Gibbs chain: birth, death and move Metropolis–Hastings on a cell list.

Coordinates are always three, measured from the region's corner. An unused axis has length 0.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..compiling import inlined, kernel, subroutine
from ..geometry.distance_table import DistanceTable

# A point with this many neighbours, which together multiply its chance by this much, will never leave.
_CROWD, _TRAP = 30, 3e6
_THRONG = 1000  # neighbours: a saturated count is finite, but past this it is too large to simulate
_TRIES = 4  # at a place in a patch, which may lie mostly outside the region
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
    patches: IntArray  # along each axis of that box. A point never leaves its patch
    edges: FloatArray  # a polygon's segments (x0, y0, x1, y1), listed for each horizontal strip; none for a box
    strips: IntArray


class Rules(NamedTuple):
    """λ(u, x) = activity(u) × ∏ φ(‖metric (v − u)‖) × triplet^(triangles completed)."""

    activity: FloatArray  # type × pixel
    pixels: IntArray  # the activity raster's shape, corner and pixels per unit length
    corner: FloatArray
    resolution: FloatArray
    table: DistanceTable  # a column of φ for each pair of types
    column: IntArray  # type × type
    reach: float
    stretched: bool
    metric: FloatArray
    triplet: float
    stride: float  # the largest shift along an axis


class State(NamedTuple):
    """The first `count[0]` points are held fixed, and there are `count[1]` in all. Each cell is a linked list."""

    points: FloatArray
    codes: IntArray
    count: IntArray  # type: ignore[assignment]
    head: IntArray
    link: IntArray
    queue: IntArray  # scratch: the points to look at, and then the neighbours among them with their squared distances
    near: IntArray
    squares: FloatArray


class Ranks(NamedTuple):
    """For saturation: each point's nearest neighbours of each type. The last row is scratch.

    A list holds a few more than it needs, so that it seldom has to be found again when a neighbour leaves.
    """

    saturation: int
    squares: FloatArray  # point × type × rank
    listed: IntArray  # point × type
    within: IntArray  # how many are within the reach, listed or not
    stale: IntArray  # scratch: the points whose lists have run short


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
def _insert(space: Space, state: State, i: int, x: float, y: float, z: float, code: int) -> None:
    state.points[i, 0], state.points[i, 1], state.points[i, 2], state.codes[i] = x, y, z, code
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
def _phi(rules: Rules, code: int, other: int, square: float) -> float:
    r, lines = np.sqrt(square), rules.table.lines
    piece, column = _piece(rules.table, r), _u(rules.column[_u(code), _u(other)])
    return max(lines[piece, 0, column] + r * lines[piece, 1, column], 0.0)


@inlined
def _between(space: Space, rules: Rules, state: State, i: int, j: int) -> float:
    points = state.points
    return _square(space, rules, points[i, 0] - points[j, 0], points[i, 1] - points[j, 1], points[i, 2] - points[j, 2])


@inlined
def _rank(ranks: Ranks, i: int, code: int, square: float) -> None:
    """Tell point i of a new neighbour."""
    squares, at = ranks.squares, ranks.listed[i, code]
    room = at == ranks.within[i, code] and at < squares.shape[2]
    ranks.within[i, code] += 1
    if room or (at > 0 and square < squares[i, code, at - 1]):
        at = min(at, squares.shape[2] - 1)
        ranks.listed[i, code] = at + 1
        while at > 0 and squares[i, code, at - 1] > square:
            squares[i, code, at] = squares[i, code, at - 1]
            at -= 1
        squares[i, code, at] = square


@inlined
def _unrank(ranks: Ranks, i: int, code: int, square: float) -> bool:
    """Tell point i that a neighbour has gone. Returns whether its list is now too short."""
    squares, listed = ranks.squares, ranks.listed[i, code]
    ranks.within[i, code] -= 1
    if square <= squares[i, code, listed - 1]:
        ranks.listed[i, code] = listed = listed - 1
        for at in range(listed):
            if squares[i, code, at] >= square:
                squares[i, code, at] = squares[i, code, at + 1]
    return listed <= ranks.saturation and listed < ranks.within[i, code]


@inlined
def _list(state: State, ranks: Ranks, i: int, found: int) -> None:
    """Make the lists of row i from the gathered neighbours."""
    for code in range(ranks.listed.shape[1]):
        ranks.listed[i, code] = ranks.within[i, code] = 0
    for k in range(found):
        _rank(ranks, i, state.codes[state.near[k]], state.squares[k])


@subroutine
def _relist(space: Space, rules: Rules, state: State, ranks: Ranks, i: int) -> int:
    found = _gather(space, rules, state, state.points[i, 0], state.points[i, 1], state.points[i, 2], i)
    _list(state, ranks, i, found)
    return found


@inlined
def _arrive(space: Space, rules: Rules, state: State, ranks: Ranks, i: int) -> None:
    """Bring the lists up to date with point i, which has just been inserted."""
    for k in range(_relist(space, rules, state, ranks, i)):
        _rank(ranks, state.near[k], state.codes[i], state.squares[k])


@inlined
def _depart(space: Space, rules: Rules, state: State, ranks: Ranks, i: int, found: int) -> None:
    """Bring the lists up to date without point i, which has just been unlinked and whose neighbours are gathered."""
    short = 0
    for k in range(found):
        ranks.stale[short] = state.near[k]
        short += _unrank(ranks, state.near[k], state.codes[i], state.squares[k])
    for k in range(short):
        _relist(space, rules, state, ranks, ranks.stale[k])


@inlined
def _ranked(ranks: Ranks, i: int, code: int, rank: int) -> float:
    return ranks.squares[i, code, rank] if rank < ranks.listed[i, code] else np.inf


@subroutine
def _saturated(space: Space, rules: Rules, state: State, ranks: Ranks, code: int, found: int, gone: int) -> float:
    """`_interaction` under saturation, which geometry/saturation.py explains, as if point `gone` were not there."""
    gained, lost, last, scratch = 1.0, 1.0, ranks.saturation - 1, len(ranks.listed) - 1
    _list(state, ranks, scratch, found)
    for other in range(ranks.listed.shape[1]):
        for rank in range(min(ranks.listed[scratch, other], ranks.saturation)):
            gained *= _phi(rules, code, other, ranks.squares[scratch, other, rank])
    for k in range(found):
        j, square = state.near[k], state.squares[k]
        limit, beyond = _ranked(ranks, j, code, last), _ranked(ranks, j, code, last + 1)
        may_rise = limit < np.inf and square < beyond and gone >= 0 and state.codes[gone] == code
        if may_rise and _between(space, rules, state, j, gone) <= limit:
            limit = beyond
        if square < limit:
            gained *= _phi(rules, code, state.codes[j], square)
            if limit < np.inf:
                lost *= _phi(rules, code, state.codes[j], limit)
    return np.sqrt(gained / lost)


@inlined
def _interaction(
    space: Space, rules: Rules, state: State, ranks: Ranks | None, code: int, found: int, gone: int
) -> float:
    """The factor by which the gathered neighbours multiply the chance of a point of this type."""
    if ranks is not None:
        return _saturated(space, rules, state, ranks, code, found, gone)
    near, factor = state.near, 1.0
    for k in range(found):
        factor *= _phi(rules, code, state.codes[_u(near[k])], state.squares[k])
    if rules.triplet != 1.0:
        for k in range(found):
            for m in range(k):
                if _between(space, rules, state, near[k], near[m]) <= rules.reach * rules.reach:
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
def _patch(space: Space, axis: int, coordinate: float) -> int:
    count = space.patches[axis]
    return min(int((coordinate - space.low[axis]) / space.span[axis] * count), count - 1) if count > 1 else 0


@inlined
def _anywhere(space: Space, axis: int, coordinate: float, seed: IntArray) -> float:
    """A uniform coordinate in the same patch."""
    if not space.span[axis]:
        return 0.0
    return space.low[axis] + space.span[axis] * (_patch(space, axis, coordinate) + _random(seed)) / space.patches[axis]


@subroutine
def _prepare(space: Space, rules: Rules, state: State, ranks: Ranks | None) -> None:
    points = state.points
    for cell in range(len(state.head)):
        state.head[cell] = -1
    for i in range(state.count[1]):
        _insert(space, state, i, points[i, 0], points[i, 1], points[i, 2], state.codes[i])
    if ranks is not None:
        for i in range(state.count[1]):
            _relist(space, rules, state, ranks, i)


@kernel
def advance(
    space: Space,
    rules: Rules,
    state: State,
    ranks: Ranks | None,
    seed: IntArray,
    steps: int,
    open_count: bool,
    open_types: bool,
) -> tuple[int, bool]:
    """Take Metropolis–Hastings steps. The arrays need room for `steps` births.

    Returns how many points were born or moved afar, and whether a clump has formed that can only grow.
    """
    points, codes, count = state.points, state.codes, state.count
    type_count, patchy = len(rules.activity), space.patches[0] * space.patches[1] * space.patches[2] > 1
    renewed, trapped = 0, False
    _prepare(space, rules, state, ranks)
    for _ in range(steps):
        free, choice = count[1] - count[0], _random(seed)
        birth, death = open_count and choice < 0.4, open_count and 0.4 <= choice < 0.8
        afar = birth or (not open_count and choice < 0.6)
        if free == 0 and not birth:
            continue
        i = count[1] if birth else count[0] + int(_random(seed) * free)
        u, v, w, code = points[i, 0], points[i, 1], points[i, 2], codes[i]
        x, y, z, allowed, tries = u, v, w, death, 0
        if afar:
            while not allowed and (tries < _TRIES or not patchy):
                x, y, z = _anywhere(space, 0, u, seed), _anywhere(space, 1, v, seed), _anywhere(space, 2, w, seed)
                allowed, tries = len(space.edges) == 0 or _allowed(space, x, y, z), tries + 1
            if birth or open_types:
                code = int(_random(seed) * type_count) if type_count > 1 else 0
        elif not death:
            stride = 2 * rules.stride * _random(seed)  # small shifts suit crowds, and large ones open ground
            x = _shifted(space, 0, x, stride * (_random(seed) - 0.5)) if space.span[0] else x
            y = _shifted(space, 1, y, stride * (_random(seed) - 0.5)) if space.span[1] else y
            z = _shifted(space, 2, z, stride * (_random(seed) - 0.5))
            allowed = _allowed(space, x, y, z)
            if allowed and patchy:
                before = _patch(space, 0, u), _patch(space, 1, v), _patch(space, 2, w)
                allowed = before == (_patch(space, 0, x), _patch(space, 1, y), _patch(space, 2, z))
        if not allowed:
            continue

        # Accept with probability gain / loss. A birth or death trades λ against the density of the free points.
        gain = loss = (free + birth) / (space.volume * type_count)
        found, left, factor = 0, 0, 1.0
        if not death:
            found = _gather(space, rules, state, x, y, z, i)
            factor = _interaction(space, rules, state, ranks, code, found, -1 if birth else i)
            gain = factor * rules.activity[code, _pixel(rules, x, y, z)]
            if gain == 0.0:
                continue
        if not birth:
            left = _gather(space, rules, state, u, v, w, i)
            loss = _interaction(space, rules, state, ranks, codes[i], left, i)
            loss *= rules.activity[codes[i], _pixel(rules, u, v, w)]
        if not _random(seed) * loss < gain:
            continue

        if not birth:
            _unlink(space, state, i)
            if ranks is not None:
                _depart(space, rules, state, ranks, i, left)
        count[1] += birth - death
        if death:  # the last point takes its row
            last = count[1]
            if i == last:
                continue
            _unlink(space, state, last)
            x, y, z, code = points[last, 0], points[last, 1], points[last, 2], codes[last]
        _insert(space, state, i, x, y, z, code)
        renewed += afar
        if ranks is None:
            trapped |= found > _CROWD and factor > _TRAP
        elif death:
            _relist(space, rules, state, ranks, i)
        else:
            _arrive(space, rules, state, ranks, i)
            trapped |= open_count and found > _THRONG
        if trapped and open_count:
            break
    return renewed, trapped


@subroutine
def _retype(space: Space, rules: Rules, state: State, ranks: Ranks | None, i: int, code: int) -> float:
    """Give point i another type, and return the factor by which that multiplies the pattern's chance."""
    x, y, z, old = state.points[i, 0], state.points[i, 1], state.points[i, 2], state.codes[i]
    found, pixel = _gather(space, rules, state, x, y, z, i), _pixel(rules, x, y, z)
    gain = _interaction(space, rules, state, ranks, code, found, i) * rules.activity[code, pixel]
    loss = _interaction(space, rules, state, ranks, old, found, i) * rules.activity[old, pixel]
    if ranks is not None:
        _unlink(space, state, i)
        _depart(space, rules, state, ranks, i, found)
        _insert(space, state, i, x, y, z, code)
        _arrive(space, rules, state, ranks, i)
    state.codes[i] = code
    return gain / loss


@kernel
def swap(
    space: Space,
    rules: Rules,
    state: State,
    ranks: Ranks | None,
    seed: IntArray,
    steps: int,
    order: IntArray,
    runs: IntArray,
) -> int:
    """Take steps that exchange the types of two free points in one patch, and count the points renewed.

    `order` lists the free points patch by patch, and those that share a patch with its k-th are `runs[k]`, from and to.
    """
    swapped = 0
    _prepare(space, rules, state, ranks)
    for _ in range(steps):
        k = int(_random(seed) * len(order))
        i, j = order[k], order[runs[k, 0] + int(_random(seed) * (runs[k, 1] - runs[k, 0]))]
        a, b = state.codes[i], state.codes[j]
        if a == b or _random(seed) < _retype(space, rules, state, ranks, i, b) * _retype(
            space, rules, state, ranks, j, a
        ):
            swapped += 2
        elif ranks is None:
            state.codes[i], state.codes[j] = a, b
        else:
            _retype(space, rules, state, ranks, j, b)
            _retype(space, rules, state, ranks, i, a)
    return swapped


@kernel
def tally(space: Space, rules: Rules, state: State, ranks: Ranks | None, pairs: FloatArray, pixels: IntArray) -> None:
    """Count the terms of the log density by column and piece of the φ table, and note each free point's pixel.

    `pairs[0]` has those of the free points. Under saturation the held points' terms change too, and are in `pairs[1]`.
    """
    points, held = state.points, state.count[0]
    _prepare(space, rules, state, ranks)
    for i in range(state.count[1]):
        x, y, z, columns = points[i, 0], points[i, 1], points[i, 2], rules.column[state.codes[i]]
        if i >= held:
            pixels[i - held] = _pixel(rules, x, y, z)
        if ranks is not None:
            for other in range(len(columns)):
                for rank in range(min(ranks.listed[i, other], ranks.saturation)):
                    piece = _piece(rules.table, np.sqrt(ranks.squares[i, other, rank]))
                    pairs[int(i < held), columns[other], piece] += 0.5
        elif i >= held:
            for k in range(_gather(space, rules, state, x, y, z, i)):
                j = state.near[k]
                pairs[0, columns[state.codes[j]], _piece(rules.table, np.sqrt(state.squares[k]))] += j < i
