"""A log-linear intensity by composite likelihood, with intervals that hold whether or not the points interact."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import param
from scipy.special import ndtri

from .. import limits
from ..arrays import FloatArray
from ..errors import warned
from ..execution import Executor, Seed
from ..geometry import Label, Pattern, Raster
from ..geometry.grid import Grid
from ..inference.newton import NOT_CONVERGED, Quadratic, inverse, maximise
from ..inference.samples import Data, NamedPatterns
from ..inference.trend import Trend, make_trends, trend_parameter
from ..models.intensity_models import InhomogeneousPoisson
from ..notes import Note
from ..progress import Report
from ..results.finding import length
from ..results.fit import Fit
from ..saved_names import saved_as
from ..statistics.block_choice import BlockCurve
from ..statistics.blocks import Blocks
from ..statistics.subsampling import Subsample, subsampled
from . import citations
from .estimator import Estimator

_RUNAWAY_VARIANCE = 1e3  # of a standardised covariate's effect, which only separation gives
_MOST_CORRECTED = 20  # columns, beyond which the full correction is too slow to repeat for every size of block
_MOST_MISSING = 0.05  # of the window or the points may lack a covariate, as along the edge of a masked raster


@saved_as("intensity fit")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IntensityFit(Fit):
    """Intensity exp(θ₀ + θ·Z(u)). `subsample` holds θ̂ with its intervals and ellipsoids; `coef[0]` is θ₀ = log β."""

    subsample: Subsample
    poisson_cov: FloatArray  # the naive covariance, which holds only if the points ignore each other
    surface: Raster  # the log intensity

    @property
    def coef(self) -> FloatArray:
        return self.subsample.estimate

    @property
    def cov(self) -> FloatArray:
        return self.subsample.cov

    @property
    def beta(self) -> float:
        """The intensity where every covariate is 0."""
        with np.errstate(over="ignore"):
            return float(np.exp(self.coef[0]))

    @property
    def trend(self) -> pd.DataFrame:
        """Each covariate's effect on the log intensity, per unit, with its subsampled and its Poisson 95% interval."""
        return self.trend_table()

    def trend_table(self, level: float = 0.95) -> pd.DataFrame:
        """`trend` at any level.

        Parameters
        ----------
        level : float
            The intervals' confidence level.
        """
        return self.to_frame(level).iloc[1:]

    @property
    def block(self) -> float:
        return self.subsample.block

    @property
    def blocks(self) -> Blocks:
        return self.subsample.blocks

    @property
    def model(self) -> InhomogeneousPoisson:
        """Poisson points of the fitted intensity."""
        level = np.nanmean(self.surface.values)
        return InhomogeneousPoisson(
            intensity=np.exp(level), trend=Raster(self.surface.values - level, self.surface.box)
        )

    def activity(self, sample: Label | None = None, type: Label | None = None) -> Raster:
        """The fitted intensity over the window."""
        return Raster(np.exp(self.surface.values), self.surface.box)

    def block_curve(self) -> pd.DataFrame:
        """Each coefficient's standard error against the side of the blocks. It should level off by `block`."""
        return self.subsample.block_curve()

    def simulate(self, rng: Seed = None, sample: Label | None = None) -> Pattern:
        """Independent points of the fitted intensity, at the observed count in the observed window."""
        made = self.model.simulate(self.pattern.window, rng, n=len(self.pattern), progress=False)
        return Pattern._checked(made.points, made.window, None, self.unit)

    def refit(self, data: Data, rng: Seed = 0) -> Self:
        """The fit of other data, with these blocks."""
        return self.estimator.replace(block=self.block).fit(data, rng, progress=False)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """`trend` at any level, with the intercept as its first row."""
        table, error = self.subsample.to_frame(level).rename_axis("covariate"), np.sqrt(self.poisson_cov.diagonal())
        half = ndtri((1 + level) / 2) * error
        return table.assign(poisson_std_error=error, poisson_low=self.coef - half, poisson_high=self.coef + half)

    def finding(self) -> str:
        if self._voided:
            return self._cannot_tell()
        table, per = self.to_frame(), f"{self.unit or 'unit'}{('', '²', '³')[self.pattern.dim - 1]}"
        if len(table) == 1:
            low, high = np.exp(table[["low", "high"]].iloc[0])
            lines = [f"There are {self.beta:.4g} points per {per} ({low:.4g} to {high:.4g})."]
        elif self.estimator.trend in ("smooth", "quadratic"):
            low, high = np.exp(np.nanquantile(self.surface.values, [0.05, 0.95]))
            return f"Over nine tenths of the window the fitted intensity is from {low:.3g} to {high:.3g} per {per}."
        else:
            lines = [
                (
                    f"No effect of {row.Index} can be seen"
                    if row.low <= 0 <= row.high
                    else f"The intensity {'rises' if row.low > 0 else 'falls'} with {row.Index}"
                )
                + f": its log changes by {row.estimate:.3g} a unit ({row.low:.3g} to {row.high:.3g})."
                for row in table.iloc[1:].itertuples()
            ]
        ratio = np.median(table.std_error / table.poisson_std_error)
        lines.append(f"The standard errors are about {ratio:.1f} times those for points that ignore each other.")
        return "\n".join(lines)

    def _estimation(self) -> list[str]:
        return [
            "The intensity was fitted by Poisson composite likelihood, which holds whether or not the points interact.",
            f"Intervals came from subsampling blocks of side {length(self.block, self.unit, 3)}.",
        ]

    def _heading(self) -> str:
        return f"{super()._heading()}, blocks of side {self.block:.4g}{f' {self.unit}' if self.unit else ''}"


@saved_as("intensity")
class Intensity(Estimator[IntensityFit]):
    """How the density of points follows covariates, with intervals that allow for clustering or repulsion."""

    references = (citations.SUBSAMPLING,)

    trend = trend_parameter()
    block = param.Number(
        None,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        label="Block side",
        doc="The side of the squares whose differences give the errors. Leave empty to choose it from the data.",
    )
    overlap = param.Number(
        0.0,
        bounds=(0, 1),
        inclusive_bounds=(True, False),
        step=0.125,
        precedence=1,
        doc="The share by which neighbouring blocks overlap.",
    )
    corrected = param.Boolean(True, precedence=1, doc="Allow for the blocks being few. Off gives the paper's form.")

    def _fit(
        self, samples: NamedPatterns, rng: np.random.Generator, report: Report, executor: Executor
    ) -> IntensityFit:
        (pattern,), (trend,) = samples.values(), make_trends(self.trend, samples)
        likelihood = CompositeLikelihood(pattern, trend)
        report(0.3)
        names, settings = ("intercept", *trend.names), (self.block, self.overlap, self.corrected)
        result = subsampled(pattern, names, likelihood.coef, likelihood.covariance, *settings, curve=likelihood.curve())
        return IntensityFit(
            estimator=self,
            samples=samples,
            remarks=(*likelihood.notes, *result.notes[len(pattern.notes) :]),
            subsample=result,
            poisson_cov=likelihood.poisson_cov,
            surface=Raster.of(likelihood.log_intensity, pattern.window),
        )


class CompositeLikelihood:
    """Maximises Σ log λ(x) − ∫ λ(u) du. Its score has mean 0 for any process of intensity λ, Poisson or not."""

    def __init__(self, pattern: Pattern, trend: Trend) -> None:
        self._trend, self.notes = trend, []
        nodes = 96**2 if trend.splines else np.clip(len(pattern), 256**2, 2**20)
        self._grid = grid = Grid(pattern.window, nodes, trend.covariates)
        self._points = pattern.points
        self._of_points, self._of_nodes = self._columns(pattern.points), self._columns(grid.places)
        self._leave_out_missing()
        total, size = self._of_points.sum(axis=0), len(trend.names) + 1

        def evaluate(theta: FloatArray) -> Quadratic:
            with np.errstate(over="ignore", invalid="ignore"):
                expected = self._expected(theta)
                information = self._of_nodes.T @ (expected[:, None] * self._of_nodes)
                return Quadratic(total @ theta - expected.sum(), total - expected @ self._of_nodes, information)

        penalty = np.diag([0.0] + [trend.precision] * (size - 1))
        best = maximise(evaluate, np.eye(size)[0] * np.log(pattern.intensity), penalty)
        self._theta, self._information = best.coef, best.at.information + penalty
        self._inverse = inverse(self._information)
        self._node_scores = self._expected(best.coef)[:, None] * self._of_nodes
        self._to_raw = np.eye(size)  # from the standardised covariates to those given
        self._to_raw[0, 1:], self._to_raw[1:, 1:] = -trend.centre / trend.deviation, np.eye(size - 1) / trend.deviation
        self.coef, self.poisson_cov = self._to_raw @ best.coef, self._to_raw @ self._inverse @ self._to_raw.T
        self._prior_cov = self._inverse @ penalty @ self._inverse  # of a smooth trend, whose columns are not scaled
        if self._inverse.diagonal().max() > _RUNAWAY_VARIANCE:
            text = (
                "An effect runs off to infinity, as when no point lies where a covariate takes some value. Its sign "
                "may be read, but not its size or interval."
            )
            self.notes.append(Note(text, code="separation", severity="caution"))
        elif not best.converged:
            self.notes.append(NOT_CONVERGED)

    def log_intensity(self, places: FloatArray) -> FloatArray:
        return self._columns(places) @ self._theta

    def curve(self) -> BlockCurve:
        """The variances against the block. The intercept depends on the covariates' zero, so it has no say."""
        covariance = self.covariance if len(self.coef) <= _MOST_CORRECTED else self._plain_covariance
        return BlockCurve.of(covariance, self._trend.window, len(self._points), first=int(len(self.coef) > 1))

    def covariance(self, blocks: Blocks, corrected: bool = True) -> tuple[FloatArray, FloatArray | float]:
        """The sandwich covariance of `coef`, and each coefficient's degrees of freedom."""
        if not corrected:
            return self._plain_covariance(blocks, False)
        scores = self._scores(blocks)
        blocks.require()
        limits.enforce("GRID_NODES", scores.size * len(self.coef), "terms in the blocks", "Use a larger block.")
        # The fit absorbs part of each block's score: all of it, for a covariate that varies in that block alone. How
        # much is known for Poisson points, and is added back in proportion to the variance that remains to be seen.
        sums = (blocks.grid_sums(self._grid, self._node_scores * column[:, None]) for column in self._of_nodes.T)
        own = self._inverse @ np.stack([blocks.block_sums(cells) for cells in sums], axis=1) @ self._inverse
        absorbed = own @ self._information @ own
        pulls, remaining = blocks.block_sums(scores) @ self._inverse, own - absorbed
        visible = (remaining * self._information).sum(axis=(1, 2))
        dispersion = ((pulls @ self._information) * pulls).sum() / visible.sum()
        cov = self._to_raw @ (pulls.T @ pulls + dispersion * absorbed.sum(axis=0)) @ self._to_raw.T
        # A coefficient that rests on few of the blocks has fewer degrees of freedom.
        shares = (self._to_raw @ remaining * self._to_raw).sum(axis=2)
        shares += np.outer(visible / visible.sum(), (self._to_raw @ absorbed.sum(axis=0) * self._to_raw).sum(axis=1))
        dof = blocks.dof * _evenness(shares) / _evenness(blocks.fractions)
        return cov / blocks.fractions.sum() + self._prior_cov, dof.clip(1, blocks.dof)

    def _scores(self, blocks: Blocks) -> FloatArray:
        return blocks.cell_sums(self._points, self._of_points) - blocks.grid_sums(self._grid, self._node_scores)

    def _plain_covariance(self, blocks: Blocks, corrected: bool) -> tuple[FloatArray, float]:
        return blocks.covariance(self._scores(blocks) @ (self._to_raw @ self._inverse).T, corrected)

    def _columns(self, places: FloatArray) -> FloatArray:
        return np.column_stack([np.ones(len(places)), self._trend(places, allow_missing=True)])

    def _expected(self, theta: FloatArray) -> FloatArray:
        """The expected count in each cell of the grid."""
        return self._grid.weights * self._of_nodes[:, 0] * np.exp(self._of_nodes @ theta)

    def _leave_out_missing(self) -> None:
        points, nodes = (~np.isfinite(columns).all(axis=1) for columns in (self._of_points, self._of_nodes))
        area = np.average(nodes, weights=self._grid.weights)
        if max(area, points.mean()) > _MOST_MISSING:
            self._trend(self._grid.places if area else self._points)  # raises the error that names the covariate
        if area or points.any():
            note = f"{area:.1%} of the window and {points.sum():,} points were left out, for want of a covariate there."
            self.notes.append(warned(Note(note, code="covariate_missing", severity="caution")))
            self._of_points[points], self._of_nodes[nodes] = 0, 0


def _evenness(shares: FloatArray) -> FloatArray:
    """The number of equal shares that would be as concentrated as these."""
    return shares.sum(axis=0) ** 2 / np.square(shares).sum(axis=0)
