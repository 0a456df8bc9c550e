"""Choosing the saturation and the scale from a small fit with two curves: between unlike types, and between like."""

import dataclasses
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.special import expit, log_expit

from ...arrays import FloatArray
from ...inference.newton import Quadratic, inverse, maximise
from .design import Design
from .likelihood import spatial_blocks
from .rows import Sample

_ROWS, _MOST_REPEATS = 20_000, 8
_SATURATIONS = (8, 4, 2)
_CLEAR_GAIN = 2.0  # standard errors by which saturation must raise the likelihood
_BROADER = (None, 4, 2)  # in reaches
_AGREEMENT = 2.5  # standard errors within which a broader scale's curves must agree with the finest's


class _Pilot(NamedTuple):
    values: FloatArray  # each block's log likelihood
    levels: FloatArray  # the mean of each of the two curves
    pulls: FloatArray  # of each block on them


def chosen_saturation(design: Design, rng: np.random.Generator) -> int | None:
    """None, unless some saturation fits the same contrasts clearly better."""
    seed = int(rng.integers(2**63))
    plain = _fitted(design, seed).values
    gains = {n: _fitted(dataclasses.replace(design, saturation=n), seed).values - plain for n in _SATURATIONS}
    best = max(gains, key=lambda n: gains[n].sum())
    error = np.sqrt(np.square(gains[best] - gains[best].mean()).sum() + 1)  # 1 stands for so few blocks as to agree
    return best if gains[best].sum() > _CLEAR_GAIN * error else None


def chosen_scale(design: Design, rng: np.random.Generator) -> float | None:
    """The broadest scale, or none, at which the curves' levels agree with those at the design's own, fine scale."""
    seed = int(rng.integers(2**63))
    fine = _fitted(design, seed)
    for reaches in _BROADER:
        scale = reaches and reaches * design.basis.reach
        broad = _fitted(dataclasses.replace(design, scale=scale), seed)
        # Patches make the blocks disagree at a broad scale, which must not excuse them: so the fine errors judge.
        if (np.abs(broad.levels - fine.levels) <= _AGREEMENT * np.sqrt(np.square(fine.pulls).sum(axis=0))).all():
            return scale
    return design.scale


def _fitted(design: Design, seed: int) -> _Pilot:
    rng, basis, total = np.random.default_rng(seed), design.basis, design.data.counts.sum()
    repeats, step = int(np.clip(_ROWS // total, 1, _MOST_REPEATS)), max(total // _ROWS, 1)
    blocks, subjects, _ = spatial_blocks(design)
    tables, owners = [np.empty((0, 2 * basis.terms))], [np.empty(0, int)]
    for index, own in enumerate(blocks):
        sample = Sample.of(design, index)
        for rows in sample._replace(inner=sample.inner[::step]).rows(repeats, rng):
            matrix = rows.matrix[:, : design.data.type_count * basis.terms] if sample.trend.names else rows.matrix
            other, term = np.divmod(matrix.indices, basis.terms)
            columns = term + basis.terms * (other == np.repeat(rows.first, np.diff(matrix.indptr)))
            shape = len(rows.first), 2 * basis.terms
            tables.append(scipy.sparse.csr_array((matrix.data, columns, matrix.indptr), shape).toarray())
            owners.append(own[rows.point])
    table, owner = np.vstack(tables), np.concatenate(owners)

    def evaluate(coef: FloatArray) -> Quadratic:
        other = expit(-(eta := table @ coef))
        information = (table.T * other * (1 - other)) @ table
        return Quadratic(log_expit(eta).sum() / repeats, other @ table / repeats, information / repeats)

    penalty = np.kron(np.eye(2), design.precision[0])
    found = maximise(evaluate, np.zeros(len(penalty)), penalty, tolerance=0.01)
    r = basis.midpoints()
    means = np.kron(np.eye(2), np.average(basis(r), axis=0, weights=r ** (basis.dim - 1)))
    eta, influence = table @ found.coef, table @ (inverse(found.at.information + penalty) @ means.T)
    parts = np.column_stack([log_expit(eta), influence * expit(-eta)[:, None]]) / repeats
    sums = np.column_stack([np.bincount(owner, part, len(subjects)) for part in parts.T]).astype(float)
    return _Pilot(sums[:, 0], means @ found.coef, sums[:, 1:])
