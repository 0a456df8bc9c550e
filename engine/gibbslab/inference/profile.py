"""Profile pseudolikelihood, for the settings that do not enter log φ linearly."""

from typing import Any

import numpy as np
import pandas as pd

from ..execution import run_pieces
from ..interactions.basis import Basis
from ..progress import Report
from .coefficients import CoefficientLayout
from .distances import search_limit, smallest_distances
from .linear import solve_finite
from .pseudolikelihood import Pseudolikelihood
from .samples import NamedPatterns


def profile_reach(samples: NamedPatterns, trend: Any, bases: list[Basis], seed: int, report: Report) -> pd.DataFrame:
    """The profile of each basis over a coarse range of reaches, and then closely around the best."""
    core = max(basis.hard_core for basis in bases)
    limit = search_limit(samples, 20, core)
    least = min(max(smallest_distances(samples, 1)[0], 1.1 * core, limit / 25), limit / 2)
    reaches = np.linspace(max(least, 1.1 * core), limit, 25)
    table = profile(samples, trend, [b.stretched(r) for b in bases for r in reaches], seed, report, limit)
    best = best_of(table)[0]
    close = best.reach + (reaches[1] - reaches[0]) * np.arange(-7, 8) / 8
    basis = next(basis for basis in bases if basis.hard_core == best.hard_core)
    near = [basis.stretched(r) for r in close if reaches[0] < r < limit and r != best.reach]
    table = pd.concat([table, profile(samples, trend, near, seed, report, limit)])
    return table.sort_values(["hard_core", "reach"], ignore_index=True)


def profile(
    samples: NamedPatterns, trend: Any, bases: list[Basis], seed: int, report: Report, limit: float
) -> pd.DataFrame:
    """The highest log pseudolikelihood for each basis. All share one interior and one set of nodes, so they compare."""
    layout = CoefficientLayout(samples, trend, limit)

    def height(basis: Basis) -> tuple[float, float, float]:
        return (
            basis.reach,
            basis.hard_core,
            solve_finite(Pseudolikelihood(layout, basis, seed, rough=True), basis.terms).maximum.at.value,
        )

    rows = run_pieces(height, bases, report=lambda _: report(0.0))
    return pd.DataFrame(rows, columns=["reach", "hard_core", "log_pseudolikelihood"])


def best_of(table: pd.DataFrame) -> tuple[Any, bool]:
    """The best row, and whether its reach is at the end of those tried."""
    best = table.loc[table.log_pseudolikelihood.idxmax()]
    return best, bool(table.reach.nunique() > 1 and best.reach > 0.95 * table.reach.max())
