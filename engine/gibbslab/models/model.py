"""What every model has in common."""

import numbers

import numpy as np

from .. import limits
from ..errors import InputError
from ..execution import Seed, generator
from ..geometry import Pattern, Window, WindowLike, as_window
from ..progress import Progress, Report, reporting
from ..settings import Settings


class Model(Settings):
    """A point process. A subclass with parameters and `_simulate` appears in the shell and the dashboard."""

    __abstract = True

    def simulate(
        self, window: WindowLike, rng: Seed = None, n: int | None = None, progress: Progress = None
    ) -> Pattern:
        """A view of the process through `window`.

        Parameters
        ----------
        window : Box or shapely polygon
            Where the points lie.
        rng : int or numpy.random.Generator, optional
            The seed.
        n : int, optional
            The exact number of points. By default it is random.
        progress : bool or callable, optional
            Whether to show a bar, or a function of the fraction done and a label.
        """
        with reporting(progress, "Simulating") as report:
            return self._simulate(as_window(window), generator(rng), checked_count(n), report)

    def _simulate(self, window: Window, rng: np.random.Generator, n: int | None, report: Report) -> Pattern:
        raise NotImplementedError


def checked_count(n: object) -> int | None:
    if n is None:
        return None
    if not isinstance(n, numbers.Integral) or int(n) < 0:
        raise InputError(f"n must be a whole number of points, not {n!r}.")
    check_simulated_count(int(n))
    return int(n)


def check_simulated_count(count: float) -> None:
    limits.enforce("SIMULATED_POINTS", count, "points to simulate", "Use a smaller window, or a lower β or n.")
