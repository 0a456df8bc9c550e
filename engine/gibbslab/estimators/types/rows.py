"""The rows of the logistic regression: what the observed pattern has, less what a slightly changed one would have.

The change moves one point within its cell or, with the positions given, swaps the types of two points in a cell.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ...arrays import FloatArray, IntArray
from ...compiling import kernel
from ...geometry import TIE, Pairs, Window
from ...geometry.saturation import Neighbourhoods, Terms
from ...inference.contrasts import other_places
from ...inference.trend import Trend
from ...sampling.chain import pair_columns
from .matching import matched
from .specification import TypesSpecification

_TERMS_AT_ONCE = 1_500_000  # keeps the memory of a batch of rows near 50 MB


class Rows(NamedTuple):
    matrix: scipy.sparse.csr_array  # its columns are those of `Columns`
    first: IntArray  # the roles
    second: IntArray
    point: IntArray  # the point that was changed; of two, either
    blocked: FloatArray  # for each pair of types, the changes left out as they would break its own hard core


class RowMaker(NamedTuple):
    """All that is needed to make one sample's rows, so that a worker need not be sent the others."""

    points: FloatArray
    codes: IntArray
    window: Window
    interior: Window
    inner: IntArray
    trend: Trend
    trend_start: int  # its first column
    table: FloatArray
    reach: float
    hard_cores: FloatArray
    width: int
    swaps: bool
    saturation: int | None
    scale: float | None

    @classmethod
    def of(cls, spec: TypesSpecification, index: int) -> "RowMaker":
        data, pattern = spec.data, spec.data.patterns[index]
        return cls(
            pattern.points,
            data.type_codes[index],
            pattern.window,
            data.interiors[index],
            np.flatnonzero(data.inner[index]),
            data.trends[index],
            data.type_count * spec.terms + spec.trend_columns[index].start,
            spec.table,
            spec.basis.reach,
            spec.hard_cores,
            spec.columns.width,
            spec.swaps,
            spec.saturation,
            spec.scale,
        )

    def rows(self, repeats: int, rng: np.random.Generator) -> Iterator[Rows]:
        """Batches of rows, in which each inner point takes part up to `repeats` times."""
        if len(self.inner):
            yield from (self._swaps if self.swaps else self._moves)(repeats, rng)

    def log_intensities(self, places: FloatArray, codes: IntArray, coef: FloatArray) -> FloatArray:
        """log λ less log β for points of type `codes` at `places`, under `coef` (role × column)."""
        nobody, each = np.full(len(places), -1), np.arange(len(places))
        matrix = self._trend_rows(self.trend(places), self.width)
        barred = np.zeros(len(places), bool)
        if not self.swaps:
            around = self._neighbourhoods(self.saturation)
            pairs = around.search.around(places)
            matrix = matrix + self._condensed(around.weigh(pairs, codes), self.codes, each, nobody, False)
            barred = self._overlaps(pairs, each, codes, nobody) >= 0
        row = np.repeat(each, np.diff(matrix.indptr))
        sums = np.bincount(row, matrix.data * coef[codes[row], matrix.indices], len(places))
        return np.where(barred, -np.inf, sums)

    def _moves(self, repeats: int, rng: np.random.Generator) -> Iterator[Rows]:
        around = self._neighbourhoods(self.saturation)
        size = int(_TERMS_AT_ONCE / (1 + around.search.typical_count()) / (1 + repeats)) + 1
        for first in range(0, len(self.inner), size):
            chosen = self.inner[first : first + size]
            others, inside = other_places(self.points[chosen], self.interior, self.scale, repeats, rng)
            origin = np.nonzero(inside)[0]
            places, owner = np.vstack([self.points[chosen], others[inside]]), np.append(chosen, chosen[origin])
            pairs, codes = around.search.around(places, owner), self.codes[owner]
            target = np.arange(len(chosen), len(places))
            broken = self._overlaps(pairs, target, codes[target], owner[target])
            origin, target = origin[broken < 0], target[broken < 0]
            matrix = self._condensed(around.weigh(pairs, codes, owner), self.codes, origin, target, False)
            if self.trend.names:
                values = self.trend(places)
                matrix = matrix + self._trend_rows(values[origin] - values[target], self.width)
            nobody = np.full(len(origin), 2 * len(self.hard_cores))
            yield Rows(matrix, codes[origin], nobody, owner[origin], self._blocked(broken))

    def _swaps(self, repeats: int, rng: np.random.Generator) -> Iterator[Rows]:
        around, count = self._neighbourhoods(None), len(self.hard_cores)
        pairs = around.search.around(self.points, np.arange(len(self.points)))
        rounds = (matched(self.points, self.codes, self.scale, rng) for _ in range(repeats))
        matches = [np.concatenate(part) for part in zip(*rounds, strict=True)]
        neighbours = 1 + len(pairs.index) / len(self.points)
        size = int(_TERMS_AT_ONCE / (2 * neighbours if self.saturation is None else 4 * neighbours**2)) + 1
        if self.saturation is not None:
            order = np.lexsort((pairs.distance, pairs.place))
            pairs = Pairs(pairs.start, pairs.index[order], pairs.distance[order])
        terms, values = around.weigh(pairs), self.trend(self.points)
        for first in range(0, len(matches[0]), size):
            i, j, slope = (part[first : first + size] for part in matches)
            point, ordered = i, self.codes[i] < self.codes[j]
            i, j = np.where(ordered, i, j), np.where(ordered, j, i)
            broken = np.maximum(self._overlaps(pairs, i, self.codes[j], j), self._overlaps(pairs, j, self.codes[i], i))
            i, j, point, slope = (part[broken < 0] for part in (i, j, point, slope))
            if self.saturation is None:
                matrix = self._condensed(terms, self.codes, i, j, True)
            else:
                half, each = self.width // self.table.shape[1] // 2, np.arange(len(i))
                changed = Terms(*_saturated_swaps(*pairs, self.codes.copy(), i, j, count, half, self.saturation))
                matrix = self._condensed(changed, np.arange(2 * half), 2 * each, 2 * each + 1, False)
            if self.trend.names:
                trend = self._trend_rows(values[i] - values[j], self.width // (1 if self.saturation is None else 2))
                matrix = matrix + (trend if self.saturation is None else scipy.sparse.hstack([trend, -trend], "csr"))
            elif self.scale:
                matrix = matrix + self._slope_rows(slope, self.codes[i], self.codes[j])
            yield Rows(matrix, self.codes[i], count + self.codes[j], point, self._blocked(broken))

    def _neighbourhoods(self, saturation: int | None) -> Neighbourhoods:
        return Neighbourhoods.of(self.points, self.reach, self.window, self.codes, len(self.hard_cores), saturation)

    def _condensed(
        self, terms: Terms, runs: IntArray, plus: IntArray, minus: IntArray, mutual: bool
    ) -> scipy.sparse.csr_array:
        parts = _condense(*terms, runs, plus, minus, mutual, self.table, len(self.table) / self.reach, self.width)
        return scipy.sparse.csr_array(parts, shape=(len(plus), self.width))

    def _trend_rows(self, values: FloatArray, width: int) -> scipy.sparse.csr_array:
        own = scipy.sparse.csr_array(values.astype(np.float32))
        return scipy.sparse.csr_array((own.data, own.indices + self.trend_start, own.indptr), (len(values), width))

    def _slope_rows(self, slope: FloatArray, first: IntArray, second: IntArray) -> scipy.sparse.csr_array:
        """The slope goes in the spare last term of the two types' curves, so each pair of types weighs it anew."""
        columns = (np.column_stack([first, second]).ravel() + 1) * self.table.shape[1] - 1
        values, starts = np.outer(slope, [1, -1]).astype(np.float32).ravel(), 2 * np.arange(len(slope) + 1)
        return scipy.sparse.csr_array((values, columns, starts), (len(slope), self.width))

    def _overlaps(self, pairs: Pairs, places: IntArray, codes: IntArray, skip: IntArray) -> IntArray:
        if not self.hard_cores.any():
            return np.full(len(places), -1)
        cores = self.hard_cores * (1 - TIE)
        return _overlap(*pairs, self.codes, places, codes, skip, cores, cores.min(), pair_columns(len(cores)))

    def _blocked(self, broken: IntArray) -> FloatArray:
        count = len(self.hard_cores) * (len(self.hard_cores) + 1) // 2
        return np.bincount(broken[broken >= 0], minlength=count + 1)[:count].astype(float)


@kernel
def _overlap(
    start: IntArray,
    index: IntArray,
    distance: FloatArray,
    codes: IntArray,
    places: IntArray,
    place_codes: IntArray,
    skip: IntArray,
    cores: FloatArray,
    common: float,
    pairs: IntArray,
) -> IntArray:
    """For a point of each type at each place: −1, or the pair of types whose hard core it would break.

    One past the last pair stands for the `common` hard core.
    """
    broken = np.full(len(places), -1)
    for row in range(len(places)):
        for k in range(start[places[row]], start[places[row] + 1]):
            if distance[k] < cores[place_codes[row], codes[index[k]]] and index[k] != skip[row]:
                pair = pairs[-1, -1] + 1 if distance[k] < common else pairs[place_codes[row], codes[index[k]]]
                broken[row] = max(broken[row], pair)
    return broken


@kernel
def _condense(
    start: IntArray,
    index: IntArray,
    distance: FloatArray,
    weight: FloatArray,
    runs: IntArray,
    plus: IntArray,
    minus: IntArray,
    mutual: bool,
    table: FloatArray,
    bins_per_length: float,
    width: int,
) -> tuple[np.ndarray, IntArray, IntArray]:
    """Sparse rows: the terms of place `plus` less those of place `minus` (−1 for none), summed into the basis.

    A term goes to the run of columns `runs[index]`. If `mutual`, the places are points and leave each other out.
    """
    terms, room = table.shape[1], 0
    widest = max([np.count_nonzero(values) for values in table])
    for row in range(len(plus)):
        size = start[plus[row] + 1] - start[plus[row]]
        size += start[minus[row] + 1] - start[minus[row]] if minus[row] >= 0 else 0
        room += min(widest * size, width)
    values, columns = np.empty(room + 1, np.float32), np.empty(room + 1, np.int32)
    first, sums, touched = np.zeros(len(plus) + 1, np.int32), np.zeros(width), np.zeros(width // terms, np.bool_)
    found = 0
    for row in range(len(plus)):
        for place, other, sign in ((plus[row], minus[row], 1.0), (minus[row], plus[row], -1.0)):
            if place < 0:
                continue
            for k in range(start[place], start[place + 1]):
                if mutual and index[k] == other:
                    continue
                run, at = runs[index[k]], min(int(distance[k] * bins_per_length), len(table) - 1)
                touched[run] = True
                for term in range(terms):
                    sums[run * terms + term] += sign * weight[k] * table[at, term]
        for run in range(len(touched)):
            if touched[run]:
                touched[run] = False
                for column in range(run * terms, (run + 1) * terms):
                    values[found], columns[found] = sums[column], column
                    found += abs(sums[column]) > 1e-9
                    sums[column] = 0.0
        first[row + 1] = found
    return values[:found].copy(), columns[:found].copy(), first


@kernel
def _saturated_swaps(
    start: IntArray,
    index: IntArray,
    distance: FloatArray,
    codes: IntArray,
    first: IntArray,
    second: IntArray,
    type_count: int,
    half: int,
    saturation: int,
) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
    """The terms of the log density that a swap may change: as place 2k before swap k, and as place 2k + 1 after it.

    Each point's neighbours come nearest first. A term's index is the other type's code if it has the first point's
    type in it, and otherwise `half` more.
    """
    runs, apart, ends = [np.int32(0)][:0], [0.0][:0], np.zeros(2 * len(first) + 1, np.int64)
    seen, counted = np.full(len(codes), -1), np.zeros(type_count, np.int64)
    for place in range(2 * len(first)):
        i, j = first[place // 2], second[place // 2]
        a, b = (codes[j], codes[i]) if place % 2 else (codes[i], codes[j])
        for centre in (i, j):
            for k in range(start[centre] - 1, start[centre + 1]):
                y = centre if k < start[centre] else index[k]
                if seen[y] == place:
                    continue
                seen[y], own = place, codes[y]
                counted[:] = 0
                for m in range(start[y], start[y + 1]):
                    other = codes[index[m]]
                    counted[other] += 1
                    if counted[other] <= saturation and (y in (i, j) or other in (a, b)):
                        runs.append(np.int32(own + other - a if a in (own, other) else half + own + other - b))
                        apart.append(distance[m])
        codes[i], codes[j] = codes[j], codes[i]
        ends[place + 1] = len(runs)
    return ends, np.array(runs), np.array(apart), np.full(len(runs), 0.5)
