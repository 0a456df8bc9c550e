"""Does a fitted model reproduce its data?"""

import functools
import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray, frozen
from ..errors import InputError, UnstableModelError
from ..execution import Executor, Seed, run_pieces, spawn
from ..progress import Progress, Report, reporting, stage
from ..results.fit import Between, Fit
from ..statistics.subsampling import checked_level
from .curves import Simulated, Summariser, simulate_curves, simulate_samples
from .envelopes import ENVELOPES, rank
from .result import Check

_CONSERVATIVE = (
    "This test ignores that the model was fitted to these data, so it rejects too seldom. "
    "The composite test allows for that."
)
_EXAMPLES = 3
_POINTS_A_PIECE = 1000  # small patterns are simulated several at a time, so that handing them out costs little


def check(
    fit: Fit,
    summary: str = "L",
    simulations: int = 199,
    composite: bool = False,
    rng: Seed = 0,
    *,
    envelope: str = "erl",
    between: Between = None,
    r: ArrayLike | None = None,
    level: float = 0.95,
    inner_simulations: int | None = None,
    progress: Progress = None,
    executor: Executor = None,
) -> Check:
    """A global envelope test of a fit, with simulations at the observed count in the observed window.

    `summary` is "K", "L", "pcf", "G", "F" or "J", at distances `r`, `between` two types or with the types pooled.
    Several samples give one mean curve. `envelope` is "erl" (extreme rank length) or "studentised".

    The simple test ignores that the model was fitted to the same data, so it rejects too seldom. The `composite` test
    refits each simulation, tests it with `inner_simulations` of its own (by default as many, up to 99), and ranks the
    data's p-value among theirs: the two-stage test of Baddeley, Hardegen, Lawrence, Milne, Nair and Rakshit (2017).
    """
    if not isinstance(fit, Fit) or not hasattr(fit, "simulate"):
        raise InputError(f"check needs a fit that can be simulated, as from gl.fit(pattern), not {type(fit).__name__}.")
    envelope = "studentised" if envelope == "studentized" else envelope
    if envelope not in ENVELOPES:
        raise InputError(f"There is no envelope {envelope!r}. The envelopes are: {', '.join(ENVELOPES)}.")
    checked_level(level)
    count = _checked_count(simulations, "simulations")
    if composite:
        count = _checked_count(min(count, 99) if inner_simulations is None else inner_simulations, "inner_simulations")
    summariser = Summariser.of(fit.samples, summary, r, between)
    own, others = spawn(rng, 2)
    with reporting(progress, "Checking") as report:
        share = 1 / (simulations + 1) if composite else 1
        simulated = _simulate(fit, summariser, count, own, executor, stage(report, 0, share))
        curves, defined = _defined([summariser(fit.samples), *(one.curve for one in simulated)], envelope)
        ranking = rank(curves, envelope)
        notes = _notes(fit, summariser, simulated, defined)
        if composite:
            work = functools.partial(_test_a_refit, fit, summariser, count, envelope)
            outcomes = run_pieces(work, spawn(others, simulations), executor, stage(report, share, 1))
            standings = _standings(outcomes, notes)
            simulations = len(standings)
            p_value, excluded = _adjusted(ranking.standing, standings, level, count)
        else:
            p_value, excluded = ranking.standing[0], _most_extreme(level, count)
            notes.append(_CONSERVATIVE)
    if not _most_extreme(level, simulations):
        enough = math.ceil(1 / (1 - level) - 1 - 1e-9)
        notes.append(f"{simulations} simulations can never reject a model at this level. Use at least {enough}.")
    low, high = ranking.envelope(excluded)
    return Check(
        name=summariser.name,
        envelope=envelope,
        composite=bool(composite),
        simulations=simulations,
        level=level,
        p_value=p_value,
        r=frozen(summariser.r[defined]),
        observed=frozen(curves[0]),
        central=frozen(curves[1:].mean(axis=0)),
        low=frozen(low),
        high=frozen(high),
        between=summariser.between,
        unit=fit.unit,
        examples=tuple(one.example for one in simulated if one.example is not None),
        notes=tuple(notes),
    )


def _checked_count(count: Any, name: str) -> int:
    if not isinstance(count, numbers.Integral) or not 1 <= int(count) <= 100_000:
        raise InputError(f"{name} must be a whole number from 1 to 100,000, such as 199, not {count!r}.")
    return int(count)


def _most_extreme(level: float, simulations: int) -> int:
    """How many of the curves, the data's included, a test at this level rejects."""
    return math.floor((1 - level) * (simulations + 1) + 1e-9)


def _simulate(
    fit: Fit, summariser: Summariser, count: int, rng: np.random.Generator, executor: Executor, report: Report
) -> list[Simulated]:
    draws = [(stream, index < _EXAMPLES) for index, stream in enumerate(spawn(rng, count))]
    size = min(_POINTS_A_PIECE // sum(map(len, fit.samples.values())), count // 20) + 1
    pieces = [draws[first : first + size] for first in range(0, count, size)]
    batches = run_pieces(functools.partial(simulate_curves, fit, summariser), pieces, executor, report)
    return [one for batch in batches for one in batch]


def _defined(curves: list[FloatArray], envelope: str) -> tuple[FloatArray, BoolArray]:
    """The curves at the distances where they can be compared."""
    table = np.array(curves)
    defined = np.asarray(np.isfinite(table).all(axis=0))
    if not defined.any():
        raise InputError("There is no distance at which every simulation has this summary. Use shorter ones, or L.")
    if envelope == "studentised":
        # Where most curves are equal, one stray close pair is many standard deviations, and hides any real misfit.
        varied = defined & ((table == np.median(table, axis=0)).sum(axis=0) <= (len(table) + 1) // 2)
        defined = varied if varied.any() else defined
    return table[:, defined], defined


def _test_a_refit(
    fit: Any, summariser: Summariser, count: int, envelope: str, rng: np.random.Generator
) -> tuple[float, float] | str:
    """Treat a simulation just as the data were treated. Gives its standing, or why it could not be had."""
    try:
        samples = simulate_samples(fit, rng)
        refit = fit.refit(samples if len(samples) > 1 else next(iter(samples.values())), rng)
        keys = dict(zip(refit.samples, samples, strict=True))  # a lone pattern is refitted without its name
        curves = [
            summariser({keys[key]: pattern for key, pattern in simulate_samples(refit, rng).items()})
            for _ in range(count)
        ]
        return rank(_defined([summariser(samples), *curves], envelope)[0], envelope).standing
    except (InputError, UnstableModelError) as error:
        return str(error)


def _standings(outcomes: list[tuple[float, float] | str], notes: list[str]) -> list[tuple[float, float]]:
    failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if failures:
        failed = f"{len(failures)} of the {len(outcomes)} simulations could not be refitted"
        if 2 * len(failures) > len(outcomes):
            raise InputError(f"{failed}, so use the simple test. The first: {failures[0]}")
        notes.append(f"{failed}, and were left out. The first: {failures[0]}")
    return sorted(outcome for outcome in outcomes if not isinstance(outcome, str))


def _adjusted(
    standing: tuple[float, float], standings: list[tuple[float, float]], level: float, count: int
) -> tuple[float, int]:
    """The composite p-value, and how many of the data's own `count` + 1 curves its envelope must leave out."""
    place, critical = 1 + sum(other <= standing for other in standings), _most_extreme(level, len(standings))
    excluded = round(standings[critical - 1][0] * (count + 1)) - 1 if critical else 0
    if place <= critical:  # perhaps only by the tie-break
        excluded = max(excluded, round(standing[0] * (count + 1)))
    return place / (len(standings) + 1), excluded


def _notes(fit: Fit, summariser: Summariser, simulated: list[Simulated], defined: BoolArray) -> list[str]:
    notes = []
    if summariser.between is None and any(len(pattern.type_names) > 1 for pattern in fit.samples.values()):
        notes.append("The types were pooled for this summary. Name two with `between` to check a pair of them.")
    if len(fit.samples) > 1:
        notes.append(f"The curves are means over {len(summariser.weights)} samples, weighted by their counts.")
    if left_out := [str(sample) for sample in fit.samples if sample not in summariser.weights]:
        notes.append(f"These samples have too few points for the summary and were left out: {', '.join(left_out)}.")
    if not defined.all():
        reason = "some curves have no value there, or most have the same one"
        notes.append(f"{(~defined).sum()} of the {len(defined)} distances were left out: {reason}.")
    if noted := [one.notes for one in simulated if one.notes]:
        doubt = ", so the verdict is not to be relied on" if 10 * len(noted) > len(simulated) else ""
        notes.append(
            f"{len(noted)} of the {len(simulated)} simulations carry a note{doubt}. The first: {' '.join(noted[0])}"
        )
    return notes
