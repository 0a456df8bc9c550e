"""Subjects: patients, sites or animals, whose several samples are not independent of each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import param

from ..arrays import FloatArray, IntArray
from ..errors import InputError
from ..geometry import Label, Pattern
from ..notes import Keyword
from .samples import by_sample_name

ENOUGH_SUBJECTS = 5  # to measure how subjects differ
_LARGEST_SUBJECT = 3  # times the median subject's points, beyond which a subject's weight stops growing
_LONE_UNIT = 1e-3  # degrees of freedom below which one unit holds all the information, and so shows no error


def subject_parameter() -> Any:
    return param.Parameter(
        None,
        label="Subject",
        doc="The column of the samples' table that says which patient or site each sample is from, or a dict of those "
        "by sample. Intervals then rest on how the subjects differ.",
    )


def labels_of(setting: Any, samples: Mapping[Label, Pattern], keyword: str) -> list[Any]:
    """Each sample's label, for a `setting` that names a column of the samples' table or maps samples to labels.

    Without one, each sample is its own label.
    """
    if setting is None:
        return list(samples)
    table = getattr(samples, "table", pd.DataFrame())
    if isinstance(setting, Mapping | pd.Series):
        by_text = by_sample_name(setting)
        labels = [by_text.get(str(name)) for name in samples]
    elif isinstance(setting, str | int) and setting in table.columns:
        labels = table[setting].tolist()
    else:
        known = f"Its columns are: {', '.join(map(str, table.columns))}." if len(table.columns) else "It has none."
        raise InputError(
            Keyword(keyword),
            f" must name a column of the samples' table, and {setting!r:.60} is not one. {known} The table holds the "
            "columns that are constant within each sample.",
        )
    for name, label in zip(samples, labels, strict=True):
        if not pd.api.types.is_scalar(label) or pd.isna(label):
            raise InputError(Keyword(keyword), f" has no value for sample {name}. Give it one, or leave it out.")
    return labels


def subject_codes(setting: Any, samples: Mapping[Label, Pattern]) -> tuple[IntArray, list[Any]]:
    """Each sample's place among the subjects, and their names. Without a `setting` each sample is its own subject."""
    labels = labels_of(setting, samples, "subject")
    places = {name: place for place, name in enumerate(dict.fromkeys(labels))}
    return np.array([places[label] for label in labels]), list(places)


def capped_weights(counts: IntArray, codes: IntArray) -> FloatArray:
    """A weight for each sample, from its count of points, that keeps one very large subject from deciding a fit."""
    totals = np.bincount(codes, counts)
    return (_LARGEST_SUBJECT * np.median(totals[totals > 0]) / totals.clip(1)).clip(max=1)[codes]


def unit_errors(pulls: FloatArray, shares: FloatArray, codes: IntArray | None = None) -> tuple[FloatArray, FloatArray]:
    """Each independent unit's part in the error of some estimates, as … × term × unit, and the degrees of freedom.

    `pulls` (unit × … × term) is how far each unit moves the estimates: its score times the inverse information.
    `shares` (unit × …) is its share of the information. Units with the same `codes` are added up first.
    """
    if codes is not None:
        member = np.equal.outer(np.unique(codes), codes).astype(float)
        pulls, shares = np.tensordot(member, pulls, 1), np.tensordot(member, shares, 1)
    concentration = np.square(shares).sum(axis=0)
    dof = (np.divide(1, concentration, out=np.ones_like(concentration), where=concentration > 0) - 1).clip(0)
    # A unit draws the estimate towards itself, and so hides that share of its own error.
    restored = (dof > _LONE_UNIT) / np.sqrt((1 - shares).clip(1e-6))
    return np.moveaxis((pulls - shares[..., None] * pulls.sum(axis=0)) * restored[..., None], 0, -1), dof


def cluster_sandwich(
    pulls: FloatArray, shares: FloatArray, codes: IntArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """The covariance that the `unit_errors` show, and its degrees of freedom."""
    errors, dof = unit_errors(pulls, shares, codes)
    return errors @ errors.swapaxes(-1, -2), dof


def at_least(cov: FloatArray, floor: FloatArray) -> FloatArray:
    """In every direction, the larger of two covariances (… × term × term)."""
    values, vectors = np.linalg.eigh(floor)
    root = np.sqrt(np.maximum(values, 1e-10 * values[..., -1:] + 1e-30))[..., None, :]
    ratios, turn = np.linalg.eigh((vectors / root).swapaxes(-1, -2) @ cov @ (vectors / root))
    factor = (vectors * root) @ turn * np.sqrt(ratios.clip(1))[..., None, :]
    return factor @ factor.swapaxes(-1, -2)


def by_subject(
    cov: FloatArray, pulls: FloatArray, shares: FloatArray, codes: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The covariance from how the subjects disagree, and its degrees of freedom.

    It is never below `cov`, the covariance if all samples were alike: subjects that all lack pairs at some distance
    agree there perfectly, yet say little. The other arguments are those of `cluster_sandwich`.
    """
    between, dof = cluster_sandwich(pulls, shares, codes)
    return at_least(between, cov), dof
