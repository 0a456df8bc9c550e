"""The likelihood of the contrasts, its maximum, and how far each block of the data pulls on it."""

import dataclasses
import functools
import itertools
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ...arrays import FloatArray, IntArray
from ...compiling import kernel
from ...execution import Executor, Resident
from ...inference.newton import Quadratic, maximise
from ...progress import Report, silent, stage
from ...sampling.chain import pair_columns
from .information import Columns, Information
from .rows import RowMaker
from .specification import TypesSpecification

_REPEATS = 2, 16  # the fewest and the most changes for each point; 8 give nine tenths of the information
_SWAP_ROWS, _MOVE_ROWS = 1_000_000, 300_000  # beyond which the repeats are cut
_ROWS_A_PIECE = 120_000
_RETURNED_ENTRIES = 40_000_000  # of information from all pieces together, which limits their number
_BLOCKS, _BLOCK_REACHES = 64, 4  # about how many blocks give the variance, and their least side in reaches
_DEPENDENCE = 0.35  # in reaches along an axis: the mean distance between two contrasts that share a pair of points
_MOST_LEVERAGE = 0.6  # more is seen only in a type of a few points, whose prior decides its curves
_SETTLED = 0.01  # the squared standard errors for each coefficient that the last Newton step may span


class SpatialBlocks(NamedTuple):
    of_points: list[IntArray]  # for each sample
    subjects: IntArray  # of each block
    within: float  # the share of the score's variance that arises within blocks, and not across their edges


class RawEstimate(NamedTuple):
    """Coefficients under the vague prior, by set and term, with what their uncertainty is worked out from."""

    coef: FloatArray
    model: FloatArray  # set × term × term: their sampling covariance if the contrasts were independent
    information: FloatArray  # likewise: each set's own, with the others known
    response: FloatArray  # likewise: how far they follow the truth, where the prior holds them back
    unseen: FloatArray  # likewise: the prior's covariance for what they do not follow
    pulls: FloatArray  # block × set × term
    shares: FloatArray  # block × set: of the information
    subjects: IntArray  # of each block
    within: float  # as in `SpatialBlocks`
    blocked: FloatArray  # for each pair of types, how many pairs its own hard core has kept away
    converged: bool = True

    def truncated(self, terms: int) -> "RawEstimate":
        """Only the first `terms` of each set."""
        matrices = {
            name: getattr(self, name)[:, :terms, :terms] for name in ("model", "information", "response", "unseen")
        }
        return self._replace(coef=self.coef[:, :terms], pulls=self.pulls[..., :terms], **matrices)


class _Task(NamedTuple):
    maker: RowMaker
    blocks: IntArray  # of each point
    repeats: int
    weight: float
    rng: np.random.Generator


class _Piece(NamedTuple):
    columns: Columns
    rows: tuple[IntArray, IntArray, FloatArray, IntArray, IntArray, FloatArray]  # as `_add_up` takes them
    blocks: IntArray
    blocked: FloatArray


class TypesLikelihood:
    """Σ log σ(θ · row) over the contrasts of a specification. The rows stay where they were made."""

    def __init__(
        self, spec: TypesSpecification, rng: np.random.Generator, executor: Executor = None, report: Report = silent
    ) -> None:
        self.spec, self._report = spec, report
        blocks, self._subjects, self._within = spatial_blocks(spec)
        plans = _plans(spec, blocks, rng)
        self._pieces = Resident(functools.partial(_build, spec.columns), plans, executor, stage(report, 0, 0.3))

    def estimate(self, curves: FloatArray | None = None) -> RawEstimate:
        """The coefficients under the vague prior, which is centred on `curves` or on no interaction.

        They are one Newton step from the maximum under the specification's restraint, where the residuals are taken.
        """
        spec, steps = self.spec, itertools.count()
        centre = np.zeros(spec.precision.shape[:2])
        centre[: spec.data.pair_count, : spec.basis.terms] = 0 if curves is None else curves
        restrained = spec.precision * spec.restraint[:, None, None]

        def evaluate(coef: FloatArray) -> Quadratic:
            self._report(1 - 0.7 * 0.75 ** next(steps))
            return self._evaluate(coef, centre.ravel(), restrained)

        tolerance = _SETTLED * centre.size
        found = maximise(evaluate, centre.ravel(), solve=Information.solve, tolerance=tolerance)  # type: ignore[arg-type]
        information: Information = found.at.information  # type: ignore[assignment]
        coef, hidden = found.coef.reshape(centre.shape).copy(), _hidden_noise(spec, information)[:, None, None]
        if spec.restraint.max() > 1:
            information = dataclasses.replace(information, precision=spec.precision)
            released = (restrained - spec.precision) @ (coef - centre)[..., None]
            coef += information.solve(released.ravel()).reshape(centre.shape)
        scores, shares = np.zeros((2, len(self._subjects), centre.size))
        blocked = np.zeros(spec.data.pair_count)
        for blocks, own, squares, kept_away in self._pieces.ask(_by_block, found.coef):
            scores[blocks] += own
            shares[blocks] += squares
            blocked += kept_away
        shares = shares.reshape(-1, *centre.shape)[..., : spec.basis.terms].sum(axis=2)
        conditional = np.linalg.inv(diagonal := information.diagonal())
        held_back = conditional @ spec.precision
        estimate = RawEstimate(
            coef,
            information.sampling_covariances() * hidden,
            diagonal - spec.precision,
            np.eye(spec.terms) - held_back,
            held_back @ conditional,
            information.solve(scores.T).T.reshape(-1, *centre.shape) * np.sqrt(hidden[:, 0]),
            shares / (shares.sum(axis=0) + 1e-300),
            self._subjects,
            self._within,
            blocked / 2,  # either point of a pair could have made it
            found.converged,
        )
        if spec.swaps:
            _relate_to_mixing(estimate, information, spec.abundance)
        return estimate.truncated(spec.basis.terms)

    def _evaluate(self, coef: FloatArray, centre: FloatArray, precision: FloatArray) -> Quadratic:
        (value, score, blocks), *others = self._pieces.ask(_sums, coef)
        for more in others:
            value, score = value + more[0], score + more[1]
            blocks += more[2]
        pull = (precision @ (coef - centre).reshape(len(precision), -1, 1)).ravel()
        information = Information(self.spec.columns, blocks, precision)
        return Quadratic(value - pull @ (coef - centre) / 2, score - pull, information)  # type: ignore[arg-type]


def spatial_blocks(spec: TypesSpecification) -> SpatialBlocks:
    """Each sample cut into boxes, whose scores are nearly independent."""
    reach, total = spec.basis.reach, max(sum(map(len, spec.data.patterns)), 1)
    found: list[IntArray] = []
    subjects: list[int] = []
    across = 0.0
    for subject, pattern in zip(spec.subjects, spec.data.patterns, strict=True):
        points = pattern.points
        sides = np.ptp(points, axis=0) + reach if len(points) else np.ones(pattern.dim)
        side = (sides.prod() / max(_BLOCKS * len(points) / total, 1)) ** (1 / pattern.dim)
        cuts = np.round(sides / max(side, _BLOCK_REACHES * reach)).clip(1).astype(int)
        steps = ((points - points.min(axis=0, initial=np.inf)) / sides * cuts).astype(int)
        found.append(np.ravel_multi_index(tuple(steps.T), cuts) + len(subjects))
        subjects += [subject] * cuts.prod()
        edges = (cuts - 1) / sides  # between blocks, for each unit of length along each axis
        within = np.prod(1 - _DEPENDENCE * reach * edges)
        if spec.swaps:  # a swap counts in the block of one of its points, which lie a third of the scale apart
            together = np.prod(np.maximum(1 - (spec.scale or sides.max() * 3) / 3 * edges, 1 / cuts))
            within *= ((1 + together) / 2) ** 2
        across += len(points) / total * (1 - within)
    return SpatialBlocks(found, np.array(subjects), 1 - across)


def _plans(spec: TypesSpecification, blocks: list[IntArray], rng: np.random.Generator) -> list[list[_Task]]:
    """Pieces of about equal work. A large sample's repeats are shared out among several."""
    changed = 2 if spec.swaps else 1  # points in a row. Each point counts once, over all the repeats
    rows = spec.data.counts.sum(axis=1) / changed
    repeats = int(np.clip(round((_SWAP_ROWS if spec.swaps else _MOVE_ROWS) / max(rows.sum(), 1)), *_REPEATS))
    entries = len(spec.columns.blocks) * spec.columns.width**2
    size = max(_ROWS_A_PIECE, repeats * rows.sum() / max(_RETURNED_ENTRIES // entries, 1))
    plans: list[list[_Task]] = [[]]
    filled = 0.0
    for index, own in enumerate(blocks):
        maker, parts = RowMaker.of(spec, index), int(np.clip(round(repeats * rows[index] / size), 1, repeats))
        for part, stream in zip(np.array_split(range(repeats), parts), rng.spawn(parts), strict=True):
            if filled and filled + len(part) * rows[index] / 2 > size:
                plans, filled = [*plans, []], 0.0
            plans[-1].append(_Task(maker, own, len(part), spec.weights[index] * changed / repeats, stream))
            filled += len(part) * rows[index]
    return plans


def _build(columns: Columns, tasks: list[_Task]) -> _Piece:
    matrices = [scipy.sparse.csr_array((0, columns.width), dtype=np.float32)]
    labels, weights, blocked = [np.empty((3, 0), np.int32)], [np.empty(0)], np.zeros(1)
    for task in tasks:
        for rows in task.maker.rows(task.repeats, task.rng):
            matrices.append(rows.matrix)
            labels.append(np.array([rows.first, rows.second, task.blocks[rows.point]], np.int32))
            weights.append(np.full(len(rows.point), task.weight))
            blocked = blocked + task.weight * rows.blocked / (1 + task.maker.swaps)
    first, second, blocks = np.hstack(labels)
    order = np.lexsort((second, first))  # so that one block of information at a time is in the processor's cache
    matrix = scipy.sparse.vstack(matrices, "csr")[order]
    index = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint16)
    arrays = (*index, matrix.data, first[order], second[order], np.concatenate(weights)[order])
    return _Piece(columns, arrays, blocks[order], blocked)


def _sums(piece: _Piece, coef: FloatArray) -> tuple[float, FloatArray, FloatArray]:
    columns = piece.columns
    local = (columns.spread @ coef).reshape(-1, columns.width)
    score, blocks = np.zeros_like(local), np.zeros((len(columns.blocks), columns.width, columns.width))
    value = _add_up(*piece.rows, local, columns.block_of, score, blocks)
    return value, columns.spread.T @ score.ravel(), blocks


def _by_block(piece: _Piece, coef: FloatArray) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
    """The piece's blocks, with their scores and the diagonal of their information."""
    spread, (names, blocks) = piece.columns.spread, np.unique(piece.blocks, return_inverse=True)
    local = (spread @ coef).reshape(-1, piece.columns.width)
    scores, squares = np.zeros((2, len(names), *local.shape))
    _add_by_block(*piece.rows, local, blocks, scores, squares)
    shape = len(names), local.size
    return names, scores.reshape(shape) @ spread, squares.reshape(shape) @ abs(spread), piece.blocked


def _hidden_noise(spec: TypesSpecification, information: Information) -> FloatArray:
    """For each set, the factor by which fitting has shrunk the residuals' variance, as n / (n − p) does in regression.

    Each of a pair's two types has spent some of its points on the coefficients of its curves.
    """
    data, factors = spec.data, np.ones(len(spec.precision))
    spent = spec.terms - np.trace(np.linalg.solve(information.diagonal(), information.precision), axis1=1, axis2=2)
    leverage = spent[pair_columns(data.type_count)].sum(axis=1) / 2 / data.counts.sum(axis=0).clip(1)
    first, second = np.triu_indices(data.type_count)
    factors[: data.pair_count] = 1 / (1 - (leverage[first] + leverage[second]).clip(max=_MOST_LEVERAGE))
    return factors


def _relate_to_mixing(estimate: RawEstimate, information: Information, abundance: FloatArray) -> None:
    """Swaps cannot see a curve common to all pairs, so take off the pairs' mean, weighted by their `abundance`.

    An estimate holds that mean only as far as it follows the truth. A rare pair's stays at the prior's centre.
    """
    (sets, terms), pairs = estimate.coef.shape, len(abundance)
    mean = np.zeros((sets, terms, terms))
    mean[:pairs] = abundance[:, None, None] * np.eye(terms)

    def solved(values: FloatArray) -> FloatArray:
        return information.solve_by_panel(values.reshape(-1, terms)).reshape(mean.shape)

    with_mean = ((first := solved(mean)) - solved(information.precision @ first))[:pairs]  # each curve's covariance
    response = estimate.response[:pairs]
    across = response @ (np.tensordot(abundance, with_mean, 1) @ response.swapaxes(1, 2) / 2 - with_mean.swapaxes(1, 2))
    estimate.coef[:pairs] -= response @ (abundance @ estimate.coef[:pairs])
    estimate.model[:pairs] += across + across.swapaxes(1, 2)
    estimate.pulls[:, :pairs] -= np.einsum("pij,bj->bpi", response, abundance @ estimate.pulls[:, :pairs])


@kernel
def _add_up(
    start: IntArray,
    column: IntArray,
    value: FloatArray,
    first: IntArray,
    second: IntArray,
    weight: FloatArray,
    coef: FloatArray,
    block_of: IntArray,
    score: FloatArray,
    blocks: FloatArray,
) -> float:
    """The log likelihood. Its score is added to `score`, by role, and its information to `blocks`."""
    total = 0.0
    for row in range(len(first)):
        a, b, columns, values = first[row], second[row], column[start[row] : start[row + 1]], value[start[row] :]
        eta = 0.0
        for k in range(len(columns)):
            eta += values[k] * (coef[a, columns[k]] + coef[b, columns[k]])
        other = 1 / (1 + np.exp(eta))  # the chance of the changed pattern
        total -= weight[row] * np.logaddexp(0.0, -eta)
        for k in range(len(columns)):
            score[a, columns[k]] += weight[row] * other * values[k]
            score[b, columns[k]] += weight[row] * other * values[k]
        for block in block_of[a, b]:
            if block >= 0:
                for k in range(len(columns)):
                    line, factor = blocks[block, columns[k]], weight[row] * other * (1 - other) * values[k]
                    for m in range(k + 1):
                        line[columns[m]] += factor * values[m]
    for block in range(len(blocks)):  # each two columns were met in only one order
        for k in range(blocks.shape[1]):
            for m in range(k):
                blocks[block, k, m] = blocks[block, m, k] = blocks[block, k, m] + blocks[block, m, k]
    return total


@kernel
def _add_by_block(
    start: IntArray,
    column: IntArray,
    value: FloatArray,
    first: IntArray,
    second: IntArray,
    weight: FloatArray,
    coef: FloatArray,
    block: IntArray,
    scores: FloatArray,
    squares: FloatArray,
) -> None:
    for row in range(len(first)):
        eta = 0.0
        for k in range(start[row], start[row + 1]):
            eta += value[k] * (coef[first[row], column[k]] + coef[second[row], column[k]])
        other = 1 / (1 + np.exp(eta))
        for role in (first[row], second[row]):
            for k in range(start[row], start[row + 1]):
                scores[block[row], role, column[k]] += weight[row] * other * value[k]
                squares[block[row], role, column[k]] += weight[row] * other * (1 - other) * value[k] ** 2
