"""Where the data have more or fewer points than a fit expects (Baddeley, Turner, Møller and Hazelton 2005,
"Residual analysis for spatial point processes")."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import check_positive
from ..arrays import FloatArray
from ..errors import InputError
from ..geometry import Label, Pattern, Raster
from ..geometry.pattern import find_label
from ..notes import Note
from ..results.fit import Fit

_CELLS = 200**2, 600**2  # the fewest and the most


@dataclass(frozen=True, eq=False, repr=False)
class Residuals:
    """`map` is observed minus expected points for each unit of area, smoothed by a Gaussian kernel of standard
    deviation `bandwidth`. It is NaN within the reach of the window's edge, where a place's neighbours are unknown."""

    map: Raster
    bandwidth: float
    observed: int  # points in the part that is mapped
    expected: float  # the integral of the fitted intensity over that part; with an interaction, it is set to the count
    pattern: Pattern
    notes: tuple[Note, ...]

    @property
    def unit(self) -> str | None:
        return self.pattern.unit

    def to_frame(self) -> pd.DataFrame:
        """One row for each cell of the map."""
        box, values = self.map.box, self.map.values
        frame = pd.DataFrame(box.grid_centres(values.shape), columns=list("xyz"[: box.dim]))
        return frame.assign(residual=values.ravel()).dropna().reset_index(drop=True)

    def summary(self) -> str:
        """The counts, the map's extremes, and the notes."""
        frame = self.to_frame()

        def extreme(row: Any) -> str:
            *place, value = frame.loc[row]
            return f"{value:+.3g} at ({', '.join(f'{coordinate:.4g}' for coordinate in place)})"

        finding = (
            f"The mapped part holds {self.observed:,} points. Against an intensity of {self.pattern.intensity:.3g}, "
            "the smoothed residual runs from "
            f"{extreme(frame.residual.idxmin())} to {extreme(frame.residual.idxmax())}."
        )
        return "\n".join([finding, *(f"\nNote: {note}" for note in self.notes)])

    def __repr__(self) -> str:
        return f"<Residuals of {self.observed:,} points, bandwidth {self.bandwidth:.3g}>"


def residuals(
    fit: Fit, bandwidth: float | None = None, sample: Label | None = None, type: Label | None = None
) -> Residuals:
    """Map where the data have more or fewer points than a fit expects: the smoothed raw residuals.

    Parameters
    ----------
    fit : Fit
        One that models the positions.
    bandwidth : float, optional
        The smoothing kernel's standard deviation. By default, a twelfth of the window's size.
    sample : str or int, optional
        By default the first.
    type : str or int, optional
        By default the residuals are summed over the types.
    """
    from scipy.ndimage import gaussian_filter

    if not isinstance(fit, Fit):
        raise InputError(f"residuals needs a fit, as from gl.fit(pattern), not {fit.__class__.__name__}.")
    if getattr(fit, "given", None):
        raise InputError("This fit takes the positions as given, so it expects a point just where there is one.")
    name = next(iter(fit.samples)) if sample is None else find_label(sample, fit.samples, "sample")
    pattern, types = fit.samples[name], list(getattr(fit, "types", ()))
    inner = pattern.window.interior(getattr(fit, "reach", 0.0))
    if bandwidth is None:
        bandwidth = pattern.window.volume ** (1 / pattern.dim) / 12
    check_positive(bandwidth, "The bandwidth")
    if type is not None:
        types = [find_label(type, types, "type")]
    points = pattern.points if type is None else pattern.points[pattern.types == types[0]]
    points = points[inner.contains(points)]

    box = inner.bounding_box
    shape = box.grid_shape(float(np.clip(32 * len(pattern), *_CELLS)))
    centres, cell = box.grid_centres(shape), box.volume / np.prod(shape)
    inside = inner.contains(centres)
    expected = np.zeros(len(centres))
    for label in types or [None]:
        own = cell * _intensity(fit, name, label, centres[inside])
        if hasattr(fit, "reach"):
            # The integral of a conditional intensity rests on a few gaps or clumps, and can be out by half. So, as in
            # a fit's simulations, the count is taken as given: β is that which these very gaps and clumps call for.
            count = inner.contains(pattern.points if label is None else pattern.points[pattern.types == label]).sum()
            own *= count / max(own.sum(), 1e-300)
        expected[inside] += own
    counts = np.bincount(box.grid_cells(shape, points), minlength=len(centres))

    def smoothed(values: FloatArray) -> FloatArray:
        widths = np.minimum(bandwidth / box.sides, 5) * shape  # any wider kernel is just as flat
        return gaussian_filter(values.reshape(shape), widths, mode="constant").ravel()

    field = smoothed(counts - expected) / np.where(inside, smoothed(inside * cell), np.nan)
    first = Note(f"This is sample {name}, the first of {len(fit.samples)}.", code="first_sample")
    notes = (first,) * (sample is None and len(fit.samples) > 1)
    if getattr(fit, "scale", None):
        notes += (Note("The map shows the patches that the fit took as given, so they are no misfit.", code="patches"),)
    return Residuals(Raster(field.reshape(shape), box), bandwidth, len(points), float(expected.sum()), pattern, notes)


def _intensity(fit: Any, sample: Label, type: Label | None, places: FloatArray) -> FloatArray:
    """The fitted conditional intensity of one type."""
    model, pattern = fit.model_for(sample) if len(fit.samples) > 1 else fit.model, fit.samples[sample]
    if not hasattr(model, "conditional_intensity"):  # no interaction, so it is the intensity
        return fit.activity().filled()(places)
    return model.conditional_intensity(places, pattern, types=None if type is None else [type])
