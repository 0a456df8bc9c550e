"""The papers' experiments, and a user's own."""

from .detectability import detectability
from .measures import Trial as Trial
from .measures import accuracy as accuracy
from .result import StudyResult
from .study import Study

NAMED: dict[str, Study] = {}
"""The studies that `gibbslab study NAME` runs."""

__all__ = ["Study", "StudyResult", "detectability"]
