"""The average of the posteriors under all the priors, each weighted by its evidence."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import FloatArray, IntArray
from ...inference.observations import expected_pairs
from .laplace import modes
from .priors import BINS, Priors, catalogue
from .profile import Profile, Profiles

# The prior chance of each kind of curve.
_NOTHING, _SMOOTH, _WALL, _STEPS, _STEPS_ON_A_SLOPE = 0.05, 0.55, 0.05, 0.3, 0.05
_PAIRS_AT_A_WALL = 5  # that chance would put in the first bin. With fewer, nothing bounds so steep a curve there
_JUMP_SIZES = np.array([0.3, 0.9, 2.7])  # standard deviations of a jump in log φ, which are equally likely
_DRIFT_SIZE = 0.6  # likewise, of a slow drift under the steps
_MOST_JUMPS, _ONE_MORE_JUMP = 7, 0.6  # each further jump is so many times as likely
_OUTWEIGHED = 3  # in log weight, which is 20 to 1: staircases that stay so far behind the other priors are given up
_STAND_INS = 30  # priors, at even quantiles of the shares, that stand for all of a group in the covariance
_RIPPLES = 0.4  # of the ripples' covariance, set for a mean coverage near 95% on trial shapes


class Posterior(NamedTuple):
    mean: FloatArray
    cov: FloatArray
    nothing: float  # the chance that there is no interaction


class _Component(NamedTuple):
    """One group of priors: its log weight, and a normal approximation to its posterior."""

    log_weight: float
    mean: FloatArray
    between: FloatArray | float  # the covariance that comes from not knowing which prior holds
    priors: Priors  # those that give the rest of the covariance, with their shares and modes
    shares: FloatArray
    modes: FloatArray


class _Solver:
    """A profile likelihood, prepared for the bank's rows."""

    def __init__(self, profile: Profile) -> None:
        self.profile, self.bank = profile, catalogue().bank
        self.images, self.offset = profile.image(self.bank), profile.image(profile.anchor)
        self.pulls = self.bank @ profile.score + self.images @ profile.expected

    def __call__(self, priors: Priors) -> tuple[FloatArray, FloatArray]:
        """Each prior's log evidence and the weights of its rows."""
        rows, scales = np.ascontiguousarray(priors.rows), np.ascontiguousarray(priors.scales)
        return modes(self.images, self.pulls, self.profile.expected, self.offset, rows, scales)

    def curves(self, priors: Priors, weights: FloatArray) -> FloatArray:
        return (weights[:, None] @ self.bank[priors.rows])[:, 0]

    def cov(self, rows: IntArray, scales: FloatArray, mode: FloatArray) -> FloatArray:
        own = rows[rows >= 0]
        images, shapes = self.images[own], self.bank[own]
        mean = self.profile.expected * np.exp(np.minimum(self.profile.image(mode) - self.offset, 50))
        return shapes.T @ np.linalg.solve((images * mean) @ images.T + np.diag(scales[: len(own)] ** -2.0), shapes)


def posteriors(profiles: Profiles, end_weights: FloatArray) -> tuple[list[Posterior], FloatArray]:
    """Each pair of types' posterior, and their means as one array."""
    data, basis = profiles.spec.data, profiles.spec.basis
    inner, outer = (
        expected_pairs(data.counts, data.interiors, basis.hard_core + k * basis.length / BINS) for k in (0, 1)
    )
    walls = outer - inner >= _PAIRS_AT_A_WALL
    found = [posterior(profile, end_weights, wall) for profile, wall in zip(profiles.each, walls, strict=True)]
    return found, np.array([one.mean for one in found])


def posterior(profile: Profile, end_weights: FloatArray, wall: bool) -> Posterior:
    solver = _Solver(profile)
    nothing = Priors(np.full((1, 1), -1), np.ones((1, 1)))
    flat = np.zeros((1, BINS))
    parts = [_Component(math.log(_NOTHING) + solver(nothing)[0][0], flat[0], 0.0, nothing, np.zeros(1), flat)]
    parts.append(_averaged(solver, catalogue().smooth, _SMOOTH * _smooth_chances(end_weights)))
    if wall:
        parts.append(_averaged(solver, catalogue().walls, _WALL / len(catalogue().walls.rows)))
    rival = max(part.log_weight for part in parts)
    parts += _stepped(solver, end_weights, _STEPS, np.empty(0, int), rival)
    parts += _stepped(solver, end_weights, _STEPS_ON_A_SLOPE, catalogue().gentle, max(p.log_weight for p in parts))
    shares = _normalised(np.array([part.log_weight for part in parts]))[1]
    mean, cov = _moments(np.array([part.mean for part in parts]), shares)
    for part, share in zip(parts, shares, strict=True):
        cov += share * part.between
        if share > 1e-3:
            for k in np.flatnonzero(part.shares):
                cov += share * part.shares[k] * solver.cov(part.priors.rows[k], part.priors.scales[k], part.modes[k])
    # Where the curve breaks, it is not known just where in its bin.
    breaks = sliding_window_view(np.pad(np.abs(np.diff(mean, 2)), 2), 3).max(axis=1)
    return Posterior(mean, cov + np.diag(np.square(breaks / 2) + 1e-10), float(shares[0]))


def with_ripples(profile: Profile, found: Posterior) -> FloatArray:
    """The covariance, allowing that the truth is none of the priors' curves: it may differ by short ripples, as far as
    the data cannot rule them out. Without them a band would close up wherever most priors end."""
    ripples, change = catalogue().ripples, profile.image(found.mean - profile.anchor)
    images, fitted = profile.image(ripples), profile.expected * np.exp(np.minimum(change, 50))
    return found.cov + _RIPPLES * ripples.T @ np.linalg.solve(
        (images * fitted) @ images.T + np.eye(len(ripples)), ripples
    )


def _normalised(logs: FloatArray) -> tuple[float, FloatArray]:
    weights = np.exp(logs - logs.max())
    return float(logs.max() + np.log(weights.sum())), weights / weights.sum()


def _moments(curves: FloatArray, shares: FloatArray) -> tuple[FloatArray, FloatArray]:
    mean = shares @ curves
    return mean, ((curves - mean).T * shares) @ (curves - mean)


def _smooth_chances(end_weights: FloatArray) -> FloatArray:
    known = catalogue()
    stops = np.unique(known.ends)
    chances = np.bincount(np.searchsorted(stops, np.arange(1, BINS + 1)), end_weights)
    return known.weights * chances[np.searchsorted(stops, known.ends)]


def _averaged(solver: _Solver, priors: Priors, chances: FloatArray | float) -> _Component:
    evidence, weights = solver(priors)
    total, shares = _normalised(evidence + np.log(chances))
    likely = np.flatnonzero(shares > 1e-4)
    priors, shares = priors.take(likely), shares[likely] / shares[likely].sum()
    curves = solver.curves(priors, weights[likely])
    quantiles = (np.arange(_STAND_INS) + 0.5) / _STAND_INS
    picks = np.bincount(np.searchsorted(np.cumsum(shares), quantiles), minlength=len(shares)) / _STAND_INS
    return _Component(total, *_moments(curves, shares), priors, picks, curves)


def _stepped(solver: _Solver, end_weights: FloatArray, chance: float, base: IntArray, rival: float) -> list[_Component]:
    """Curves with 1, 2, … jumps, added to the rows `base`. Each new jump goes where it does most good, and then
    each jump in turn is tried everywhere between its neighbours, as if their positions were independent."""
    parts: list[_Component] = []
    jumps, size = np.empty(0, int), _JUMP_SIZES[1]

    def tried(sets: IntArray, sizes: FloatArray | float) -> tuple[Priors, FloatArray, FloatArray]:
        """The last jump is where the interaction ends, and the others lie before it, seldom close together: the
        steps' shares of the range are Dirichlet(2, …, 2)."""
        count, last = sets.shape[1], sets[:, -1]
        rows = np.hstack([sets, np.broadcast_to(base, (len(sets), len(base)))])
        priors = Priors(rows, np.where(rows <= BINS, np.reshape(sizes, (-1, 1)), _DRIFT_SIZE))
        evidence, weights = solver(priors)
        places = np.log(end_weights[last - 1]) + math.lgamma(2 * count) - (count - 1) * np.log(np.maximum(last, 8))
        places += np.log(np.diff(sets, prepend=0) / last[:, None]).sum(axis=1)
        return (
            priors,
            evidence + places + math.log(chance * (1 - _ONE_MORE_JUMP) * _ONE_MORE_JUMP ** (count - 1)),
            weights,
        )

    for count in range(1, _MOST_JUMPS + 1):
        free = np.setdiff1d(np.arange(2, BINS + 1, 2), jumps)
        sets = np.sort(np.column_stack([np.tile(jumps, (len(free), 1)), free]), axis=1)
        jumps = sets[tried(sets, size)[1].argmax()]
        spread, shift, between = 0.0, np.zeros(BINS), np.zeros((BINS, BINS))
        for k in range(count):
            places = np.arange(jumps[k - 1] + 1 if k else 1, jumps[k + 1] if k + 1 < count else BINS + 1)
            sets = np.tile(jumps, (len(places), 1))
            sets[:, k] = places
            priors, logs, weights = tried(sets, size)
            (total, shares), curves = _normalised(logs), solver.curves(priors, weights)
            mean, cov = _moments(curves, shares)
            jumps, spread, between = sets[logs.argmax()], spread + total - logs.max(), between + cov
            shift += mean - curves[logs.argmax()]
        priors, logs, weights = tried(np.tile(jumps, (len(_JUMP_SIZES), 1)), _JUMP_SIZES)
        (total, shares), curves = _normalised(logs - math.log(len(_JUMP_SIZES))), solver.curves(priors, weights)
        parts.append(_Component(total + spread, shares @ curves + shift, between, priors, shares, curves))
        size, best = _JUMP_SIZES[logs.argmax()], max(part.log_weight for part in parts)
        stalled = count > 2 and max(parts[-1].log_weight, parts[-2].log_weight) < best
        gain = max(parts[-1].log_weight - parts[-2].log_weight, 0) if count > 1 else np.inf
        if stalled or parts[-1].log_weight + 2 * gain < rival - _OUTWEIGHED:  # each jump gains less than the one before
            break
    return parts
