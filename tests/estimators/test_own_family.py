import numpy as np
import param
import pytest

import gibbslab as gl

WINDOW = gl.Box((0, 0), (3, 3))


@pytest.fixture
def soft():
    class Soft(gl.PairwiseModel):
        """Not linear in `width`."""

        __abstract = True  # keeps it out of the lists of models that other tests go through

        depth = param.Number(1.0, bounds=(0, None))
        width = param.Number(0.02, bounds=(0, None), inclusive_bounds=(False, True))
        reach = param.Number(0.08)

        def _phi(self, r):
            return np.exp(-self.depth * np.exp(-((r / self.width) ** 2)))

    return Soft


def test_a_users_family_is_recovered_with_its_errors(soft):
    pattern = soft(beta=400, depth=2.5, width=0.035).simulate(WINDOW, rng=0)
    fit = gl.Parametric(family=soft, reach=0.08).fit(pattern)
    assert type(fit.model) is soft and [fit.model.depth, fit.model.width] == pytest.approx(fit.coef[1:], rel=0.01)
    errors = np.sqrt(np.diag(fit.cov))[1:]
    assert (np.abs(fit.coef[1:] - [2.5, 0.035]) < 3 * errors).all() and (errors < [0.4, 0.004]).all()
    assert fit.verdict == "found" and gl.test_form(fit).p_value > 0.01
    assert len(fit.simulate(rng=0)) == len(pattern)


def test_a_users_copy_of_a_named_family_gives_its_fit():
    class Step(gl.PairwiseModel):
        __abstract = True

        gamma = param.Number(0.8, bounds=(0, None))
        reach = param.Number(0.05)

        def _phi(self, r):
            return np.full_like(r, self.gamma)

    pattern = gl.Strauss(beta=200, gamma=0.4, reach=0.05).simulate(WINDOW, rng=1)
    own, named = (gl.Parametric(family=one, reach=0.05, saturation=2).fit(pattern) for one in (Step, "strauss"))
    assert own.model.gamma == pytest.approx(named.model.gamma, rel=1e-3)
    assert own.interval(0.03) == pytest.approx(named.interval(0.03), rel=1e-3)


def test_a_start_that_cannot_move_is_refused(soft):
    with pytest.raises(gl.InputError, match="change of width leaves φ as it is"):
        gl.Parametric(family=soft(depth=0)).fit(gl.Poisson().simulate(WINDOW, rng=0))
