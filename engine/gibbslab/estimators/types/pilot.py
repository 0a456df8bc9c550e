"""Choosing the saturation from a small fit with two curves: between unlike types, and between like."""

import dataclasses

import numpy as np
import scipy.sparse
from scipy.special import expit, log_expit

from ...arrays import FloatArray
from ...inference.newton import Quadratic, maximise
from .evidence import effect_mean
from .likelihood import spatial_blocks
from .rows import RowMaker
from .specification import TypesSpecification

_ROWS, _MOST_REPEATS = 12_000, 8  # about so many contrasts are fitted, with at most so many for each point
_SATURATIONS = (8, 4, 2)
_CLEAR_GAIN = 2.0  # standard errors by which saturation must raise the likelihood


def chosen_saturation(spec: TypesSpecification, rng: np.random.Generator) -> int | None:
    """None, unless like types attract and some saturation fits the same contrasts clearly better.

    On patchy ground the fullest patches could collapse, so there it is enough that like types attract at short range.
    """
    seed = int(rng.integers(2**63))
    plain, like = _fitted(spec, seed)
    may_collapse = bool(spec.scale) and like[0] > 0
    if effect_mean(spec.basis) @ like <= 0 and not may_collapse:
        return None
    gains = {n: _fitted(dataclasses.replace(spec, saturation=n), seed)[0] - plain for n in _SATURATIONS}
    best = max(gains, key=lambda n: gains[n].sum())
    error = np.sqrt(np.square(gains[best] - gains[best].mean()).sum() + 1)  # 1 stands for so few blocks as to agree
    return best if may_collapse or gains[best].sum() > _CLEAR_GAIN * error else None


def _fitted(spec: TypesSpecification, seed: int) -> tuple[FloatArray, FloatArray]:
    """Each block's log likelihood, and the curve between like types."""
    rng, basis, total = np.random.default_rng(seed), spec.basis, spec.data.counts.sum()
    repeats, step = int(np.clip(_ROWS // total, 1, _MOST_REPEATS)), max(total // _ROWS, 1)
    blocks, subjects, _ = spatial_blocks(spec)
    tables, owners = [np.empty((0, 2 * basis.terms))], [np.empty(0, int)]
    for index, own in enumerate(blocks):
        maker = RowMaker.of(spec, index)
        for rows in maker._replace(inner=maker.inner[::step]).rows(repeats, rng):
            matrix = rows.matrix[:, : spec.data.type_count * basis.terms] if maker.trend.names else rows.matrix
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

    penalty = np.kron(np.eye(2), spec.precision[0])
    found = maximise(evaluate, np.zeros(len(penalty)), penalty, tolerance=0.01)
    return np.bincount(owner, log_expit(table @ found.coef), len(subjects)) / repeats, found.coef[basis.terms :]
