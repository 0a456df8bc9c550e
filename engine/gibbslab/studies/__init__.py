"""The papers' experiments, and a user's own."""

from . import coverage, envelopes, kernel_theory, series_paper
from .detectability import detectability
from .measures import Trial as Trial
from .measures import accuracy as accuracy
from .result import StudyResult
from .study import Study

NAMED: dict[str, Study] = {
    "table2": series_paper.TABLE_2,
    "normality": series_paper.NORMALITY,
    "reach": series_paper.REACH_SCENARIOS,
    "coverage": coverage.COVERAGE,
    "kernel": kernel_theory.KERNEL_THEORY,
    "envelope_size": envelopes.SIZE,
}
"""The studies that `gibbslab study NAME` runs."""

__all__ = ["Study", "StudyResult", "detectability"]
