"""Profile pseudolikelihood, for the settings that do not enter log φ linearly."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from ..execution import run_pieces
from ..interactions.basis import Basis
from ..notes import Keyword, Note
from ..progress import Report
from .coefficients import CoefficientLayout, dependence
from .distances import excerpt, search_limit, smallest_distances
from .linear import solve_family
from .pseudolikelihood import Pseudolikelihood
from .samples import NamedPatterns

SEARCHED_POINTS = 20_000  # are enough to find a reach
_NEIGHBOURS = 20  # within the longest reach that is tried
_COARSE, _FINE = 25, 8  # reaches tried over the whole range, and parts of each step beside the best of those
_NEAR_LIMIT = 0.95  # of the longest reach: a best one beyond this is no peak
_BEYOND_CORE = 1.1  # hard cores: the shortest reach that is tried, which leaves some distances to fit

AT_LIMIT = Note(
    "The search for the reach ran to its limit, as it does on clustered or uneven patterns, so that reach means "
    "little. Give ",
    Keyword("reach"),
    " or, if the ground is uneven, ",
    Keyword("trend", "smooth"),
    ".",
    code="reach_at_limit",
    severity="caution",
)


class ProfileSearch:
    """Makes tables of reach, hard_core and log_pseudolikelihood, on an excerpt of the samples."""

    def __init__(self, samples: NamedPatterns, trend: Any, saturation: int | None, seed: int, report: Report) -> None:
        self._samples = excerpt(samples, SEARCHED_POINTS)
        self._trend, self._saturation, self._seed, self._report = trend, saturation, seed, report

    def at_reach(self, bases: list[Basis], reach: float) -> pd.DataFrame:
        """Each basis at one reach."""
        return _anchored(self._heights([basis.stretched(reach) for basis in bases], reach))

    def over_reaches(self, bases: list[Basis]) -> pd.DataFrame:
        """Each basis over a coarse range of reaches, and then closely around the best."""
        core = max(basis.hard_core for basis in bases)
        limit = search_limit(self._samples, _NEIGHBOURS, core, dependence(self._saturation))
        least = min(max(smallest_distances(self._samples, 1)[0], _BEYOND_CORE * core, limit / _COARSE), limit / 2)
        reaches = np.linspace(max(least, _BEYOND_CORE * core), limit, _COARSE)
        rows = self._heights([basis.stretched(reach) for basis in bases for reach in reaches], limit)
        best, hard_core, *_ = max(rows, key=lambda row: row[2])
        close = best + (reaches[1] - reaches[0]) * np.arange(1 - _FINE, _FINE) / _FINE
        basis = next(basis for basis in bases if basis.hard_core == hard_core)
        rows += self._heights([basis.stretched(r) for r in close if reaches[0] < r < limit and r != best], limit)
        return _anchored(rows).sort_values(["hard_core", "reach"], ignore_index=True)

    def _heights(self, bases: list[Basis], limit: float) -> list[tuple[float, ...]]:
        """All share one interior and one set of nodes, so that they compare."""
        layout = CoefficientLayout(self._samples, self._trend, limit, saturation=self._saturation)

        def height(basis: Basis) -> tuple[float, ...]:
            likelihood, best = solve_family(
                functools.partial(Pseudolikelihood, layout, seed=self._seed, rough=True), basis
            )
            return basis.reach, basis.hard_core, best.maximum.at.value, likelihood.log_pseudolikelihood(best.coef)

        return run_pieces(height, bases, report=lambda _: self._report(0.0))


def _anchored(rows: list[tuple[float, ...]]) -> pd.DataFrame:
    """The best row has its log pseudolikelihood. The others fall short of it as their logistic likelihoods do, since
    those differences have far less noise from the nodes."""
    reach, hard_core, logistic, pseudo = np.transpose(rows)
    heights = logistic - logistic.max() + pseudo[logistic.argmax()]
    return pd.DataFrame({"reach": reach, "hard_core": hard_core, "log_pseudolikelihood": heights})


def best_of(table: pd.DataFrame) -> tuple[Any, list[Note]]:
    """The best row, with notes on how any reach was found."""
    best = table.loc[table.log_pseudolikelihood.idxmax()]
    if table.reach.nunique() == 1:
        return best, []
    text = f"The reach was set to {best.reach:.4g}, where the profile pseudolikelihood is highest."
    found = Note(text, " Intervals take it as known, so they are somewhat too narrow.", code="reach_chosen")
    return best, [found, AT_LIMIT] if best.reach > _NEAR_LIMIT * table.reach.max() else [found]
