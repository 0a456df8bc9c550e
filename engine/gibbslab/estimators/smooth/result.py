"""The result of `Smooth`."""

from dataclasses import dataclass
from typing import Any

from scipy.special import ndtri

from ...arrays import FloatArray
from ...results.curve_fit import CurveFit, WaldTest
from ...results.overview import q_values
from ...saved_names import saved_as
from ..types.result import TypesFit

_MONTE_CARLO = (
    'Geyer, C. J. and Thompson, E. A. (1992). "Constrained Monte Carlo maximum likelihood for dependent data". '
    "Journal of the Royal Statistical Society B 54, 657–699."
)
_DESCRIBED = {
    "likelihood": "The likelihood was evaluated by Markov chain Monte Carlo, given the number of points.",
    "pseudolikelihood": "The likelihood was replaced by a composite one, which sets each point's place against other "
    "places that it could have had.",
}


@saved_as("smooth fit")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SmoothFit(CurveFit):
    method: str  # the one that was used
    nothing: float  # the least posterior chance, over the pairs of types, that there is no interaction
    pair_p_values: FloatArray | None = None  # a file in format 1 has none, and is judged by its band

    def test_no_interaction(self) -> WaldTest:
        """The test behind the verdict: its p-value over all pairs of types, and the same as a normal score."""
        p = float(q_values(self._p_values).min())
        return WaldTest(float(-ndtri(max(p, 1e-300) / 2)), None, p)

    subject_effects = TypesFit.subject_effects

    @property
    def _p_values(self) -> FloatArray:
        return super()._p_values if self.pair_p_values is None else self.pair_p_values

    def _held(self) -> Any:
        return super()._held().replace(saturation=self.saturation, scale=self.scale)

    def _model_in_words(self) -> tuple[list[str], list[str]]:
        sentences, cited = super()._model_in_words()
        return sentences, [*[_MONTE_CARLO] * (self.method == "likelihood"), *cited]

    def _estimation(self) -> list[str]:
        return [
            "The logarithm of φ was estimated in 100 bins of distance, as the posterior mean over Matérn and stepped "
            "priors weighted by their evidence.",
            _DESCRIBED[self.method],
            "The hypothesis of no interaction was tested by a likelihood ratio, averaged over steps and cones of "
            "every range.",
        ]
