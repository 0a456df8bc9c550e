"""The choices that the page makes for a visitor, from what their data hold."""

import re
from typing import Any

import gibbslab as gl

from ..loading import Data

_MANY_TYPES = 3  # from so many, each pair's spacing tells the same story, and what differs is who sits with whom
_SUBJECT_WORDS = {"patient", "subject", "donor", "animal", "mouse", "individual", "participant", "case"}
_GROUP_WORDS = {"group", "arm", "treatment", "condition", "diagnosis", "genotype", "response"}


def suited(estimator: gl.Estimator, data: Data, before: Data | None) -> gl.Estimator:
    """The estimator for these data. What was chosen for the data as read `before` stays, where it still applies."""
    types = data.samples.type_names
    settings, known = estimator.settings(), before.samples.type_names if before else ()
    changes: dict[str, Any] = {}
    if "given" in settings and not (types and set(types) & set(known)):
        # Size classes are made to ask how far large points keep small ones away, which is a matter of spacing.
        mixing = len(types) >= _MANY_TYPES and data.recipe.sized_by is None and not settings.get("trend")
        changes["given"] = "positions" if mixing else None
    if "subject" in settings and not (before and before.design.keys() == data.design.keys()):
        changes["subject"] = _named(data, _SUBJECT_WORDS)
    return estimator.replace(**changes)


def group_column(data: Data, subject: Any) -> Any:
    """The column that is named like one of groups, or else the one with the fewest values."""
    others = sorted((name for name in data.design if name != subject), key=data.design.__getitem__)
    return _named(data, _GROUP_WORDS) or next(iter(others), None)


def _named(data: Data, words: set[str]) -> Any:
    """The first column of the design with one of these words in its name, as in "Patient ID" or "patientId"."""
    named = (name for name in data.design if words & {*map(str.lower, re.findall("[A-Z]?[a-z]+|[A-Z]+", str(name)))})
    return next(named, None)
