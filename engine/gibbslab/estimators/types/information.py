"""The information of a many-type likelihood, kept by pair of types and never as one matrix.

A contrast touches only the curves of the one or two types that it moves. So its information goes into a small block
for those types, and equations are solved by conjugate gradients over the blocks.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse

from ...arrays import FloatArray, IntArray
from ...caching import cached_property
from ...compiling import kernel
from ...errors import InputError
from ...notes import Keyword
from ...sampling.chain import pair_columns

_SHARED_ENTRIES = 8_000_000  # for blocks that tie two types together; the most often swapped types get them
_OWN_ENTRIES = 80_000_000  # for all types' own blocks, beyond which memory runs short
_PANEL = 1100  # coefficients that are inverted together: all of them, up to 16 types
_RESIDUAL = 1e-4  # the share of its squared length, in standard errors, that a solution may miss
_MOST_ITERATIONS, _AT_ONCE = 60, 64


@dataclass(frozen=True, eq=False)
class Columns:
    """Which coefficients stand behind the columns of a contrast.

    Coefficients come in sets of `terms`: a curve for each pair of types, and then each type's trend. A contrast has a
    first and a second role, which are each a type or nobody. Its k-th run of `terms` columns multiplies the set
    `sets[role, k]` (−1 for none) times `signs[role]`, for both roles.
    """

    terms: int
    sets: IntArray
    signs: FloatArray
    blocks: IntArray  # block × 2: the roles of each block of information
    block_of: IntArray  # first role × second role × 2: the one or two blocks that a contrast adds to; −1 for none
    panels: IntArray  # for each set, the panel that it is inverted with

    @classmethod
    def of(cls, counts: IntArray, terms: int, trend_sets: int, swaps: bool, two_sided: bool) -> "Columns":
        """For `counts` by sample and type. `two_sided` swaps have separate columns for their two types."""
        size = counts.shape[1]
        pairs = size * (size + 1) // 2
        own = np.hstack([pair_columns(size), pairs + np.arange(size * trend_sets).reshape(size, trend_sets)])
        none = np.full_like(own, -1)
        first, second = (np.hstack([own, none]), np.hstack([none, own])) if two_sided else (own, own)
        sets = np.vstack([first, second, np.full_like(first[:1], -1)])
        signs = np.repeat([1.0, 1.0 if two_sided else -1.0, 0.0], [size, size, 1])
        entries, nobody = (sets.shape[1] * terms) ** 2, 2 * size
        alone = np.arange(2 * size if two_sided else size)
        if len(alone) * entries > _OWN_ENTRIES:
            raise InputError(
                f"This fit has {(pairs + size * trend_sets) * terms:,} coefficients, too many to hold. Use fewer "
                "types or samples, or leave out ",
                Keyword("trend"),
                ": a scale then allows for uneven ground.",
            )
        blocks = np.column_stack([alone, np.full(len(alone), nobody)])
        block_of = np.full((size, nobody + 1, 2), -1)
        block_of[:, :, 0], block_of[:, size:nobody, 1] = alone[:size, None], alone[-size:]
        if swaps:
            a, b = np.triu_indices(size, 1)
            meetings = (counts.T @ (counts / counts.sum(axis=1, keepdims=True).clip(1)))[a, b]
            tied = np.argsort(-meetings, kind="stable")[: _SHARED_ENTRIES // entries]
            block_of[a[tied], size + b[tied], 0] = len(blocks) + np.arange(len(tied))
            block_of[a[tied], size + b[tied], 1] = -1
            blocks = np.vstack([blocks, np.column_stack([a[tied], size + b[tied]])])
        return cls(terms, sets, signs, blocks, block_of, _panels(own, counts.sum(axis=0), terms))

    @property
    def width(self) -> int:
        return self.sets.shape[1] * self.terms

    @cached_property
    def spread(self) -> scipy.sparse.csr_array:
        """Turns coefficients into each role's own, as (role × column) × coefficient."""
        index = (self.sets[..., None] * self.terms + np.arange(self.terms)).ravel()
        used, signs = np.flatnonzero(index >= 0), np.repeat(self.signs, self.width)
        shape = len(index), len(self.panels) * self.terms
        return scipy.sparse.csr_array((signs[used], (used, index[used])), shape=shape)

    @cached_property
    def spread_to_blocks(self) -> scipy.sparse.csr_array:
        """The same for each block, as (block × column) × coefficient."""
        first, second = (self.blocks.T[..., None] * self.width + np.arange(self.width)).reshape(2, -1)
        return self.spread[first] + self.spread[second]


def _panels(own: IntArray, totals: IntArray, terms: int) -> IntArray:
    """A rare type's curves rest on the same few points, so each curve is inverted with those of its rarer type."""
    panels, panel, filled = np.full(own.max() + 1, -1), 0, 0
    for code in np.argsort(totals, kind="stable"):
        new = own[code][panels[own[code]] < 0]
        if filled and (filled + len(new)) * terms > _PANEL:
            panel, filled = panel + 1, 0
        panels[new], filled = panel, filled + len(new)
    return panels


@dataclass(frozen=True, eq=False)
class Information:
    """Minus the Hessian of the log posterior: `blocks` from the contrasts, and a prior `precision` for each set."""

    columns: Columns
    blocks: FloatArray
    precision: FloatArray

    def __matmul__(self, vectors: FloatArray) -> FloatArray:
        spread, (count, terms, _) = self.columns.spread_to_blocks, self.precision.shape
        local = self.blocks @ (spread @ vectors).reshape(len(self.blocks), self.columns.width, -1)
        prior = self.precision @ vectors.reshape(count, terms, -1)
        return (spread.T @ local.reshape(spread.shape[0], -1)).reshape(vectors.shape) + prior.reshape(vectors.shape)

    def solve(self, vectors: FloatArray) -> FloatArray:
        """The inverse times a vector, or times each column of a matrix."""
        table = vectors.reshape(len(vectors), -1)
        parts = [self._solved(table[:, first : first + _AT_ONCE]) for first in range(0, table.shape[1], _AT_ONCE)]
        return np.hstack(parts).reshape(vectors.shape)

    def solve_by_panel(self, vectors: FloatArray) -> FloatArray:
        """`solve` as if the panels had nothing to do with each other. With one panel it is exact."""
        solved = np.empty_like(vectors)
        for index, factor, _ in self._factors:
            solved[index] = scipy.linalg.cho_solve((factor, True), vectors[index], check_finite=False)
        return solved

    def sampling_covariances(self) -> FloatArray:
        """Of each set's estimate, if the contrasts were independent and the sets of other panels known.

        That is its block of the inverse, less what the priors of all the panel's sets add to it.
        """
        terms, found = self.columns.terms, np.empty_like(self.precision)
        for index, factor, _ in self._factors:
            members, inverse = index[::terms] // terms, scipy.linalg.lapack.dpotri(factor, lower=True)[0]
            inverse = (inverse + np.tril(inverse, -1).T).reshape(len(members), terms, len(index))
            pulled = (self.precision[members] @ inverse).reshape(len(index), len(members), terms)
            each = np.arange(len(members))
            own = inverse.reshape(len(members), terms, len(members), terms)[each, :, each]
            found[members] = own - inverse @ pulled.swapaxes(0, 1)
        return found

    def diagonal(self) -> FloatArray:
        """Each set's own block."""
        found = np.empty_like(self.precision)
        for index, _, blocks in self._factors:
            found[index[:: self.columns.terms] // self.columns.terms] = blocks
        return found

    def _solved(self, vectors: FloatArray) -> FloatArray:
        direction = self.solve_by_panel(vectors)
        if len(self._factors) == 1:
            return direction
        solution, residual = np.zeros_like(vectors), vectors.copy()
        length = start = (residual * direction).sum(axis=0) + 1e-300
        for _ in range(_MOST_ITERATIONS):
            image = self @ direction
            step = length / ((direction * image).sum(axis=0) + 1e-300)
            solution += step * direction
            residual -= step * image
            guess = self.solve_by_panel(residual)
            length, before = (residual * guess).sum(axis=0), length
            if length.sum() <= _RESIDUAL * start.sum():
                break
            direction = guess + length / (before + 1e-300) * direction
        return solution

    @cached_property
    def _factors(self) -> list[tuple[IntArray, FloatArray, FloatArray]]:
        """For each panel, its coefficients, the Cholesky factor of their information, and each set's own block."""
        columns, terms = self.columns, self.columns.terms
        factors: list[tuple[IntArray, FloatArray, FloatArray]] = []
        for panel in range(columns.panels.max() + 1):
            members = np.flatnonzero(columns.panels == panel)
            places = np.full(len(columns.panels) + 1, -1)
            places[members] = np.arange(len(members))
            own = places[members], slice(None), places[members]  # each set's own block
            by_set = np.zeros((len(members), terms, len(members), terms))
            by_set[own], matrix = self.precision[members], by_set.reshape(len(members) * terms, -1)
            _gather(self.blocks, columns.blocks, places[columns.sets], columns.signs, terms, matrix)
            index = (members[:, None] * terms + np.arange(terms)).ravel()
            diagonal = by_set[own]
            factor = scipy.linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
            factors.append((index, factor, diagonal))
        return factors


@kernel
def _gather(
    blocks: FloatArray, roles: IntArray, places: IntArray, signs: FloatArray, terms: int, matrix: FloatArray
) -> None:
    """Add the blocks to a panel's `matrix`, in which the k-th set of a role is at `places[role, k]`, or −1."""
    for block in range(len(blocks)):
        for one in roles[block]:
            for k in range(places.shape[1]):
                if places[one, k] < 0:
                    continue
                for other in roles[block]:
                    sign = signs[one] * signs[other]
                    for m in range(places.shape[1]):
                        if places[other, m] < 0:
                            continue
                        row, column = places[one, k] * terms, places[other, m] * terms
                        for i in range(terms):
                            for j in range(terms):
                                matrix[row + i, column + j] += sign * blocks[block, k * terms + i, m * terms + j]
