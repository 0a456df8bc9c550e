"""A window estimated from the points, for data that came without one."""

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError
from .window import Box, Window


def estimate_window(points: FloatArray) -> tuple[Window, list[str]]:
    """The points' bounding box, widened by the gap expected at each end, and the notes that say so."""
    low, high = points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)
    if not (high > low).all():
        raise InputError("A window cannot be estimated from these points: they are too few or all on a line.")
    margin = (high - low) / (len(points) - 1)
    return Box(low - margin, high + margin), ["No window was given, so a box around the points is used."]
