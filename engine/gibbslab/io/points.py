"""From a user's file to patterns."""

from typing import Any

import pandas as pd

from ..geometry import Pattern


def read(source: Any, window: Any = None, x: str = "x", y: str = "y", type: str | None = None) -> Pattern:
    """A pattern from a plain CSV file."""
    table = pd.read_csv(source)
    return Pattern(table[[x, y]], window, None if type is None else table[type])
