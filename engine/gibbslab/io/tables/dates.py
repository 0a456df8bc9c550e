"""From the days on which rows were recorded to the censuses that they belong to."""

import numpy as np
import pandas as pd

from ...arrays import FloatArray

_PAUSE = 60  # days without a record, after which a new census starts; crews pause for weeks, and return after seasons
_NUMERIC_DATES = ("%Y%m%d", "%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y")
_WORDED_DATES = ("%d-%b-%Y", "%d-%b-%y", "%b-%d-%Y", "%d-%B-%Y", "%B-%d-%Y", "%Y-%m", "%b-%Y", "%B-%Y")


def census_name(column: str) -> str:
    """The name of the column of censuses that is worked out from a column of dates."""
    return f"census from {column}"


def censuses(dates: pd.Categorical) -> pd.Categorical:
    """Each row's census, named by its first date. Dates that cannot be read each stand for themselves."""
    readings = _day_numbers(dates.categories)
    if not readings:
        return dates
    # 01/06 and 02/06 are two days or two months. Of the readings, the one with the fewest pauses is taken.
    days = min(readings, key=lambda days: np.count_nonzero(np.diff(np.sort(days)) > _PAUSE))
    order = np.argsort(days)
    starts = np.diff(days[order], prepend=-np.inf) > _PAUSE
    census = (np.cumsum(starts) - 1)[np.argsort(order)]
    return pd.Categorical.from_codes(np.append(census, -1)[dates.codes], dates.categories[order[starts]])


def _day_numbers(names: pd.Index) -> list[FloatArray]:
    """Each way to read all of these as days."""
    text = pd.Series(names.astype(str)).str.replace(r"[ T]\d\d?:.*", "", regex=True)
    parted = text.str.replace(r"[\s,./]+", "-", regex=True)
    forms = [form for form in _NUMERIC_DATES + _WORDED_DATES if "-" in form or (text.str.len() == 8).all()]
    stamps = (pd.to_datetime(parted, format=form, errors="coerce") for form in forms)
    found = [one.to_numpy("datetime64[D]").astype(float) for one in stamps if len(one) and one.notna().all()]
    if found or not len(numbers := pd.to_numeric(text, errors="coerce").to_numpy(float)) or np.isnan(numbers).any():
        return found
    years = numbers.min() > 1900 and numbers.max() < 2100
    return [numbers * 365.25 if years else numbers]
