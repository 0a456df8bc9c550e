"""What every estimator has in common: settings, a `fit` method and the data it accepts."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from .. import limits
from ..errors import InputError
from ..execution import Executor, Seed, generator, serial_blas
from ..geometry import Label, Neighbours, Pattern
from ..progress import Progress, Report, reporting
from ..settings import Settings

Data = Pattern | Sequence[Pattern] | Mapping[Any, Pattern]
Samples = dict[Label, Pattern]

FEWEST_POINTS = 10
BROKE_DOWN = "The fit broke down on this pattern. Try another reach, or a trend if its density is uneven."


class Estimator(Settings):
    """Settings for a method. A subclass with parameters and `_fit` appears in the shell and the dashboard."""

    __abstract = True
    takes_samples: ClassVar[bool] = False
    takes_types: ClassVar[bool] = False

    def fit(self, data: Data, rng: Seed = 0, progress: Progress = None, executor: Executor = None) -> Any:
        """Fit a pattern, or a list or dict of patterns that are samples of one process."""
        samples = as_samples(data)
        if len(samples) > 1 and not self.takes_samples:
            raise InputError(f"{type(self).__name__} fits one pattern at a time. Pick a sample, or use Smooth.")
        if not self.takes_types and any(len(pattern.type_names) > 1 for pattern in samples.values()):
            note = f"{type(self).__name__} does not tell types apart, so they were pooled."
            samples = {
                k: Pattern._checked(p.points, p.window, None, p.unit, (*p.notes, note)) for k, p in samples.items()
            }
        with reporting(progress, "Fitting") as report, serial_blas():
            # The fit keeps a copy, which later changes to this estimator cannot reach.
            try:
                return self.replace()._fit(samples, generator(rng), report, executor)
            except np.linalg.LinAlgError as error:
                raise InputError(BROKE_DOWN) from error

    def _fit(self, samples: Samples, rng: np.random.Generator, report: Report, executor: Executor) -> Any:
        raise NotImplementedError


def as_samples(data: Data) -> Samples:
    """Patterns by name, checked to be alike and worth fitting. A list is named 0, 1, … and a lone pattern 0."""
    if isinstance(data, Mapping):
        samples = {name if isinstance(name, int) else str(name): pattern for name, pattern in data.items()}
    else:
        patterns: Any = data if isinstance(data, list | tuple) else [data]
        samples = dict(enumerate(patterns))
    if not all(isinstance(pattern, Pattern) for pattern in samples.values()):
        raise InputError("Give a Pattern, or a list or dict of them. Make one with gl.Pattern(xy) or gl.read(file).")
    count = sum(map(len, samples.values()))
    if count < FEWEST_POINTS:
        raise InputError(f"Too few points: there are {count or 'none'}, and a fit needs at least {FEWEST_POINTS}.")
    if len({pattern.dim for pattern in samples.values()}) > 1:
        raise InputError("The samples have different numbers of dimensions.")
    if len(units := {pattern.unit for pattern in samples.values() if pattern.unit}) > 1:
        raise InputError(f"The samples are in different units ({', '.join(sorted(units))}). Convert them to one.")
    if all(_is_flat(pattern) for pattern in samples.values()):
        dim = next(iter(samples.values())).dim
        raise InputError(
            f"The points all lie on a line{' or a plane' if dim == 3 else ''}, so they are no pattern in {dim} "
            "dimensions. Give their positions along it as a pattern of fewer dimensions."
        )
    return samples


def _is_flat(pattern: Pattern) -> bool:
    if len(pattern) <= pattern.dim:
        return False
    points = pattern.points[:: len(pattern) // 5000 + 1]
    spread = np.linalg.svd((points - points.mean(axis=0)) / pattern.window.sides, compute_uv=False)
    return bool(spread[-1] < 1e-5 * spread[0])


def check_neighbours(pattern: Pattern, reach: float) -> None:
    """Refuse a reach that takes in too many neighbours, before the pairs are listed."""
    if len(pattern) > limits.NEIGHBOURS:
        count = Neighbours(pattern.points, reach).typical_count()
        workable = reach * (0.9 * limits.NEIGHBOURS / max(count, 1)) ** (1 / pattern.dim)
        limits.enforce("NEIGHBOURS", count, "neighbours a point", f"Use a reach below about {workable:.3g}.")
