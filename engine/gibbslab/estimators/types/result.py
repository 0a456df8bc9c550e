"""The result of a fit by contrasts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import FloatArray
from ...caching import cached_property
from ...execution import Executor, Seed
from ...geometry import TIE
from ...models.gibbs import GibbsModel
from ...notes import Note
from ...progress import Progress
from ...results.curve_fit import CurveFit, WaldTest
from ...results.finding import length
from ...results.significance import VERDICT_SIZE
from ...sampling.chain import pair_columns
from ...saved_names import saved_as
from .evidence import LIU_AND_XIE
from .subject_effects import subject_effects


@saved_as("types fit")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TypesFit(CurveFit):
    """A curve for each pair of types. With the positions given, each is relative to random mixing."""

    pair_hard_cores: FloatArray
    pair_p_values: FloatArray
    method: str = "pseudolikelihood"

    @property
    def hard_cores(self) -> pd.DataFrame:
        """Each pair of types' hard core. `hard_core` is the least of them."""
        names = list(self.types) or ["all"]
        return pd.DataFrame(self.pair_hard_cores[pair_columns(len(names))], names, names)

    def test_no_interaction(self) -> WaldTest:
        """The number of pairs of types that interact, and the p-value for there being none."""
        return WaldTest(float((self._q_values <= VERDICT_SIZE).sum()), None, float(self._q_values.min()))

    def subject_effects(
        self, level: float = 0.95, rng: Seed = 0, progress: Progress = None, executor: Executor = None
    ) -> pd.DataFrame:
        """Each subject's own `effect` for each pair of types, with the columns of the samples' table that describe it.

        Without `subject`, each sample is a subject. A pair that a subject lacks has no figures, and one that it has
        few of leans towards this fit's effect.

        Parameters
        ----------
        level : float
            The intervals' confidence level.
        rng : int or numpy.random.Generator, optional
            The seed.
        progress : bool or callable, optional
            Whether to show a bar, or a function of the fraction done and a label.
        executor : concurrent.futures.Executor or dask.distributed.Client, optional
            Fits the subjects side by side.
        """
        return subject_effects(self, level, rng, progress, executor)

    @property
    def _p_values(self) -> FloatArray:
        return self.pair_p_values

    def _held(self) -> Any:
        held = self.estimator.replace(reach=self.reach, saturation=self.saturation, scale=self.scale)
        return held if np.ptp(self.pair_hard_cores) else held.replace(hard_core=self.hard_core)

    def _pair_model(self, pair: int) -> GibbsModel:
        return super()._pair_model(pair).replace(hard_core=float(self.pair_hard_cores[pair]))

    def _phi(self, r: FloatArray, pair: int) -> FloatArray:
        return super()._phi(r, pair) * self._allowed(r, pair)

    def _interval(self, r: FloatArray, level: float, simultaneous: bool, pair: int) -> tuple[FloatArray, FloatArray]:
        low, high = super()._interval(r, level, simultaneous, pair)
        return low * self._allowed(r, pair), high * self._allowed(r, pair)

    def _core(self, pair: int) -> float:
        return float(self.pair_hard_cores[pair])

    def _allowed(self, r: FloatArray, pair: int) -> FloatArray:
        return (r >= self.pair_hard_cores[pair] * (1 - TIE)).astype(float)

    def _core_is_evidence(self, pair: int) -> bool:
        """A core that all pairs have sets none of them apart."""
        return self._core(pair) > self.hard_core

    def _model_in_words(self) -> tuple[list[str], list[str]]:
        sentences, cited = super()._model_in_words()
        if np.ptp(self.pair_hard_cores):
            widest = length(self.pair_hard_cores.max(), self.unit, 3)
            sentences.append(f"Some pairs of types had a wider hard core of their own, of up to {widest}.")
        return sentences, [*cited, LIU_AND_XIE]

    def _estimation(self) -> list[str]:
        return [
            f"Each log φ was a broken line of {self.basis.terms} knots, fitted by a composite likelihood that sets the "
            f"data against {'swaps of the types of two points' if self.given else 'moves of one point'}.",
            "The curves were drawn towards a common one for like types and another for unlike types, by amounts "
            "learned from all pairs.",
            "Each pair was tested for its mean of log φ and for four shapes of different range, with sandwich "
            "variances and the Cauchy combination of the p-values.",
        ]

    @cached_property
    def _cautions(self) -> list[Note]:
        """With the positions given, nothing about the positions can mislead."""
        return [] if self.given else super()._cautions
