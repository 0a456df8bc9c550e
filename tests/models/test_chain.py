"""The compiled chain, against identities and figures that do not depend on it."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely

import gibbslab as gl
from gibbslab.sampling.chain import Chain

RING = (
    shapely.Point(0.6, 0.6).buffer(0.7).difference(shapely.box(0.4, 0.4, 0.7, 0.8)).union(shapely.box(1.4, 0, 1.6, 1))
)
MODELS = {
    "poisson": gl.Poisson(),
    "hard_core": gl.HardCore(beta=150),
    "strauss": gl.Strauss(beta=200, gamma=0.3, reach=0.07),
    "piecewise": gl.PiecewiseStrauss(beta=150, radii=[0.03, 0.08], gammas=[0.1, 0.6]),
    "diggle_gratton": gl.DiggleGratton(beta=200, hard_core=0.02, reach=0.1, kappa=0.7),
    "lennard_jones": gl.LennardJones(sigma=0.05, epsilon=0.3),
    "triplets": gl.Triplets(beta=200, gamma=0.3, reach=0.09),
    "function": gl.Pairwise(beta=150, phi=lambda r: 0.05 + 0.95 * (r / 0.08) ** 2, reach=0.08),
    "control_points": gl.Pairwise(phi=[(0, 0), (0.04, 0.1), (0.06, 1.3), (0.08, 1)]),
    "pif1": gl.PIF1(beta=400),
    "pif2": gl.PIF2(beta=400),
    "pif3": gl.PIF3(beta=40),
    "pif4": gl.PIF4(beta=400),
    "anisotropic": gl.Anisotropic(base=gl.Strauss(beta=150, gamma=0.2), stretch=2, angle=30),
    "trend": gl.Strauss(beta=60, trend=lambda u: 1.5 * u[:, 0]),
    "multitype": gl.Multitype(
        beta={"a": 120, "b": 60},
        interactions={("a", "a"): gl.HardCore(), ("b", "a"): gl.Strauss(gamma=0.3, reach=0.09)},
    ),
}
WINDOWS = {"1d": gl.Box(0, 1.5), "2d": gl.Box((0, 0), (1, 0.8)), "3d": gl.Box((0, 0, 0), (1, 0.7, 0.5)), "ring": RING}


def gnz_scores(model, simulated, window, runs=60):
    """Σ h(u, x − u) − ∫ h λ in standard errors, for h = 1 and h = the neighbours within 0.06."""
    rng, gaps = np.random.default_rng(0), []
    for _ in range(runs):
        pattern = simulated.simulate(window, rng, edges="free")
        nodes = pattern.window.uniform(1500, rng)
        types = [["a"] * 1500, ["b"] * 1500] if isinstance(model, gl.Multitype) else [None]
        mass = sum(model.conditional_intensity(nodes, pattern, types=t) for t in types) * pattern.window.volume / 1500
        near = (np.linalg.norm(nodes[:, None] - pattern.points, axis=2) <= 0.06).sum(axis=1)
        gaps.append([len(pattern) - mass.sum(), 2 * len(gl.close_pairs(pattern.points, 0.06)[0]) - near @ mass])
    return np.mean(gaps, axis=0) / np.std(gaps, axis=0) * runs**0.5


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("name", MODELS)
def test_georgii_nguyen_zessin_identity(name, window):
    model = MODELS[name]
    if window == "1d":
        if name == "anisotropic":
            with pytest.raises(gl.InputError, match="2 or 3 dimensions"):
                model.simulate(WINDOWS[window])
            return
        model = model._scaled(0.1)
    assert np.abs(gnz_scores(model, model, WINDOWS[window], runs=30)).max() < 4


def test_the_identity_fails_for_the_wrong_model():
    model = MODELS["strauss"]
    assert np.abs(gnz_scores(model, model.replace(gamma=0.45), WINDOWS["2d"], runs=30)).max() > 4


@pytest.mark.parametrize("case", json.loads((Path(__file__).parent / "exact_strauss.json").read_text()))
def test_agrees_with_spatstats_exact_strauss_sampler(case):
    model = gl.Strauss(beta=case["beta"], gamma=case["gamma"], reach=case["reach"])
    patterns = [model.simulate(gl.Box((0, 0), (1, 1)), seed, edges=case["edges"]) for seed in range(400)]
    ours = {
        "count": [len(p) for p in patterns],
        "pairs": [len(gl.close_pairs(p.points, model.reach)[0]) for p in patterns],
    }
    for name, values in ours.items():
        error = np.hypot(np.std(values) / 20, case[f"{name}_se"])
        assert abs(np.mean(values) - case[name]) < 3.5 * error


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("sides", [(1,), (1, 0.25), (0.15, 1), (1, 1), (0.5, 0.25, 0.6), (0.6, 0.5, 0.05)])
def test_the_cell_list_finds_the_pairs_that_brute_force_does(sides, periodic):
    rng, box = np.random.default_rng(1), gl.Box(np.zeros(len(sides)), sides)
    chain = Chain(gl.Strauss(reach=0.1)._target(box), box, box.uniform(200, rng), np.zeros(200), periodic=periodic)
    chain.advance(3000, rng)
    offsets = np.abs(chain.points[:, None] - chain.points)
    offsets = np.where(periodic & (box.sides > 0.2), np.minimum(offsets, box.sides - offsets), offsets)
    assert box.contains(chain.points).all()
    assert chain.tally()[0].sum() == (np.triu(np.linalg.norm(offsets, axis=2) <= 0.1, 1)).sum()


def test_two_points_keep_the_distances_that_phi_gives():
    """On a circle of length 1, the pair is within 0.2 with probability 0.4 γ / (0.4 γ + 0.6)."""
    live, near = gl.Strauss(gamma=0.3, reach=0.2).chain(gl.Box(0, 1), rng=0, n=2), []
    for _ in range(4000):
        live.run(1)
        gap = np.ptp(live.pattern().points)
        near.append(min(gap, 1 - gap) <= 0.2)
    assert np.mean(near) == pytest.approx(0.12 / 0.72, abs=0.02)


def test_stationary_edges_look_like_the_middle_and_free_ones_do_not():
    model, box = gl.HardCore(beta=1000, hard_core=0.1), gl.Box((0, 0), (0.6, 0.6))

    def rim_excess(edges):
        points = np.concatenate([model.simulate(box, seed, edges=edges).points for seed in range(60)])
        return (box.boundary_distance(points) < 0.03).mean() / (1 - 0.9**2)

    assert rim_excess("stationary") == pytest.approx(1, abs=0.12)
    assert rim_excess("free") > 1.4
