"""Morsli's kernel estimator of φ(r), and what it shares with the directional one."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import param
from numpy.typing import ArrayLike

from ...arguments import as_numbers
from ...arrays import FloatArray
from ...errors import InputError, warned
from ...execution import Executor, Seed
from ...geometry import TIE, Label, Pattern
from ...inference.samples import Data, NamedPatterns, check_neighbours
from ...models.pairwise import Pairwise
from ...notes import Keyword, Note
from ...progress import Report, stage
from ...results.cautions import cautions
from ...results.finding import length
from ...results.fit import Fit, InteractionFit
from ...results.significance import after_search_for_reach
from ...saved_names import saved_as
from ...statistics.blocks import FEWEST_DOF
from ...statistics.summaries import reach_from_k
from .. import citations
from ..estimator import Estimator
from .isolation import Isolation, directions
from .smoothing import NARROWEST, KernelCurve, Smoother

_FEWEST_PAIRS = 10  # for any estimate
_ENOUGH_PAIRS = 50  # for one without a warning, times the number of coordinates of φ
_MOST_NEIGHBOURS = 2.5  # within a reach that is searched: with more, hardly any pair is clear
_NEARLY_ALL = 0.8  # of the points are clear, if it is the reach and not crowding that leaves few pairs
_AT_LIMIT = Note(
    "That search ran to the longest reach that this method can use here. If the points interact over longer distances, "
    "the estimate is biased: give ",
    Keyword("reach"),
    ", or use the default estimator.",
    code="reach_at_limit",
    severity="caution",
)
_POSITIVE = {"bounds": (0, None), "inclusive_bounds": (False, True), "allow_None": True}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClearPairFit(Fit):
    """A kernel estimate from `clear_pairs` pairs that have no other point within the reach. With too few it is NaN."""

    reach: float
    hard_core: float = 0.0
    beta: float
    bandwidth: float
    clear_pairs: int
    curve: KernelCurve

    @property
    def starved(self) -> bool:
        """Whether there is no estimate at all."""
        return bool(np.isnan(self.curve.values).all())

    @property
    def model(self) -> Any:
        """The fitted process."""
        if self.starved:
            raise InputError(f"There is no model to simulate. {self.finding()}")
        return self._model()

    def simulate(self, rng: Seed = None, sample: Label | None = None) -> Pattern:
        """A pattern from the fitted model, at the observed count in the observed window."""
        made = self.model.simulate(self.pattern.window, rng, n=len(self.pattern), progress=False)
        return Pattern._checked(made.points, made.window, None, self.unit, made.notes)

    def refit(self, data: Data, rng: Seed = 0) -> Self:
        """The fit of other data, with this reach and bandwidth."""
        return self.estimator.replace(reach=self.reach, bandwidth=self.bandwidth).fit(data, rng, progress=False)

    @property
    def _subsampled(self) -> bool:
        return self.estimator.intervals == "subsampled"

    def _model(self) -> Any:
        raise NotImplementedError

    def _empty_space(self, offsets: FloatArray) -> FloatArray:
        if not (np.linalg.norm(offsets, axis=-1) <= self.reach * (1 + TIE)).all():
            raise InputError(f"The empty-space term is defined only up to the reach, {self.reach:g}.")
        isolation = Isolation(self.pattern, self.reach)
        return isolation.clear_counts(offsets)[0] / isolation.core.volume

    def _estimation(self) -> list[str]:
        return [
            f"The interaction function was estimated by smoothing the {self.clear_pairs:,} pairs with no other point "
            f"within {length(self.reach, self.unit, 3)}, with a bandwidth of {length(self.bandwidth, self.unit, 3)}.",
            f"Intervals were {self.estimator.intervals}.",
        ]

    def _allowing_for_reach(self, p: float) -> float:
        return p if self.estimator.reach else float(after_search_for_reach(p))

    def _heading(self) -> str:
        bandwidth = "" if self.starved else f", bandwidth {self.bandwidth:.3g}"
        return f"{super()._heading()}{bandwidth}, {self.clear_pairs:,} clear pairs"


@saved_as("kernel fit")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KernelFit(ClearPairFit, InteractionFit):
    """φ̂(r) = R̂(r) / (β̂ Ĵ(r))."""

    def std_error(self, r: ArrayLike) -> FloatArray:
        """The standard error of φ̂, subsampled or asymptotic as the estimator's `intervals` says."""
        at = as_numbers(r, "Distances") / self.reach
        error = self.curve.std_error(at.reshape(-1, 1), self._subsampled).reshape(at.shape)
        return np.where(at > 1 + TIE, 0, error)[()]

    def empty_space(self, r: ArrayLike) -> FloatArray:
        """Ĵ(r): the density of clear points, times the clear fraction of the sphere of radius r about them."""
        around = directions(256 if self.pattern.dim > 1 else 2, self.pattern.dim)
        r = as_numbers(r, "Distances")
        return self._empty_space(r.reshape(-1, 1, 1) * around).reshape(r.shape)[()]

    @property
    def _p_values(self) -> FloatArray:
        if self.curve.p_value is None:  # as in a file of format 1
            return super()._p_values
        return np.array([self._allowing_for_reach(self.curve.p_value)])

    def _phi(self, r: FloatArray, pair: int) -> FloatArray:
        return self.curve.phi(r[:, None] / self.reach)

    def _interval(self, r: FloatArray, level: float, simultaneous: bool, pair: int) -> tuple[FloatArray, FloatArray]:
        low, high = self.curve.limits(r[:, None] / self.reach, level, simultaneous, self._subsampled)
        return low, high

    def _model(self) -> Pairwise:
        controls = np.column_stack([r := self.distances(101), self.phi(r)])
        return Pairwise(beta=self.beta, phi=controls[~np.isnan(controls[:, 1])], reach=self.reach)


ItsFit = TypeVar("ItsFit", bound=ClearPairFit)


class ClearPairEstimator(Estimator[ItsFit]):
    """The settings and the steps that both kernel estimators share."""

    __abstract = True
    _directional: ClassVar[bool]
    _result: type[ItsFit]

    reach = param.Number(
        None, **_POSITIVE, label="Reach", doc="Points further apart ignore each other. Leave empty to take it from K."
    )
    bandwidth = param.Number(
        None, **_POSITIVE, label="Bandwidth", doc="Half the kernel's width. Leave empty to choose it from the data."
    )
    order = param.Selector(
        default=2, objects=[2, 4], precedence=1, label="Kernel order", doc="4 has less bias and more noise than 2."
    )
    intervals = param.Selector(
        default="subsampled",
        objects=["subsampled", "asymptotic"],
        precedence=1,
        doc="The asymptotic ones are the papers', and leave out the noise in β and in the empty space.",
    )

    def _fit(self, samples: NamedPatterns, rng: np.random.Generator, report: Report, executor: Executor) -> ItsFit:
        (pattern,) = samples.values()
        reach, notes = (self.reach, []) if self.reach else _reach_with_notes(pattern)
        axes = pattern.dim if self._directional else 1
        bandwidth = self.bandwidth and self.bandwidth / reach
        if bandwidth and not NARROWEST[axes - 1] * (1 - TIE) <= bandwidth <= 1:
            raise InputError(
                f"With a reach of {reach:.4g} the bandwidth must be from {NARROWEST[axes - 1] * reach:.3g} to "
                f"{reach:.4g}, not {self.bandwidth:g}. Leave it out to choose it from the data."
            )
        pattern.window.interior(reach, 2)
        check_neighbours(pattern, reach)
        isolation = Isolation(pattern, reach)
        count, curve = len(isolation.ends), KernelCurve.unknown(axes, self._directional)
        if count >= _FEWEST_PAIRS and len(isolation.clear_in_core) and isolation.beta > 0:
            smoother = Smoother(isolation, self._directional, self.order, bandwidth)
            bandwidth = bandwidth or smoother.cross_validated_bandwidth(stage(report, 0.1, 0.6))
            curve = smoother.curve(bandwidth, stage(report, 0.6, 1))
            if self._directional and _has_tip(curve, bandwidth, axes):
                text = (
                    f"φ changes quickly near offset 0, where the map is averaged over {bandwidth * reach:.3g} in every "
                    "direction. That blunts the dip or peak there, and the intervals do not allow for it. For the "
                    "shortest distances, trust Kernel or Smooth."
                )
                notes.append(Note(text, code="blunted_tip", severity="caution"))
            if smoother.blocks.dof < FEWEST_DOF and self.intervals == "subsampled":
                text = "The window is too small beside the reach to subsample, so the intervals are asymptotic."
                notes.append(Note(text, code="few_blocks", severity="caution"))
        notes += cautions(samples, reach, self)
        return self._result(
            estimator=self,
            samples=samples,
            remarks=(*_starvation(isolation, curve, axes), *notes),
            reach=float(reach),
            beta=isolation.beta,
            bandwidth=self.bandwidth or (bandwidth or 1.0) * reach,
            clear_pairs=count,
            curve=curve,
        )


@saved_as("kernel")
class Kernel(ClearPairEstimator[KernelFit]):
    """Smooths the distances of pairs that have no other point within the reach. It needs sparse patterns."""

    references = (citations.KERNEL, citations.SUBSAMPLING)
    _directional = False
    _result = KernelFit


def _reach_with_notes(pattern: Pattern) -> tuple[float, list[Note]]:
    reach, at_limit = reach_from_k(pattern, _MOST_NEIGHBOURS)
    widest = pattern.window.inradius / 4
    text = f"The reach, {min(reach, widest):.4g}, was taken from where Ripley's K is furthest from Poisson's."
    return min(reach, widest), [Note(text, code="reach_chosen"), *[_AT_LIMIT] * (at_limit or reach > widest)]


def _has_tip(curve: KernelCurve, bandwidth: float, dim: int) -> bool:
    """Whether a map differs at the origin from a bandwidth away. A local polynomial cannot follow a cone's tip."""
    origin = np.zeros((1, dim))
    rise = curve.phi(bandwidth * directions(32, dim)).mean() - curve.phi(origin)[0]
    return bool(abs(rise) > 2 * curve.std_error(origin, True)[0])


def _starvation(isolation: Isolation, curve: KernelCurve, axes: int) -> Iterator[Note]:
    count, clear, unknown = len(isolation.ends), len(isolation.clear_in_core), np.isnan(curve.values)
    found = (
        f"The kernel estimator uses only pairs and points with no other point within the reach, and found {count:,} "
        f"such pair{'' if count == 1 else 's'} and {clear:,} such point{'' if clear == 1 else 's'}."
    )
    if count < _FEWEST_PAIRS and clear > _NEARLY_ALL * isolation.core.volume * isolation.intensity:
        found += " Hardly any points come that close: the reach is very short, or lies within a hard core."
    if unknown.all() or count < _ENOUGH_PAIRS * axes or clear < _ENOUGH_PAIRS / 2:
        why = "for an estimate" if unknown.all() else "to trust the estimate"
        text = f"{found} That is too few {why}. Use the default estimator, Smooth, which counts every pair."
        yield warned(Note(text, code="few_clear_pairs", severity="doubt", voids=True))
    if unknown.any() and not unknown.all():
        text = "There is no estimate (NaN) at offsets where no clear point has clear space."
        yield Note(text, code="no_clear_space", severity="caution")
