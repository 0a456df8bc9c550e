"""How often the pseudolikelihood estimators find an interaction, where there is none and where it is weak."""

from ..estimators.parametric import Parametric
from ..estimators.series import Series
from ..geometry import Box
from ..models.pairwise import Poisson, Strauss
from .measures import Trial
from .study import Study


def _found(trial: Trial) -> dict[str, bool]:
    return {"found": trial.fit.verdict == "found"}


VERDICTS = Study(
    {"Poisson": Poisson(), "Strauss": Strauss(gamma=0.55, reach=0.05)},
    Box((0, 0), (1, 1)),
    [Parametric(reach=0.05), Parametric(reach=0.05, saturation=2), Parametric(), Series(reach=0.08), Series()],
    runs=200,
    intensity=170,
    measure=_found,
    title="The size and power of the verdicts of Series and Parametric",
)
