"""Running a chain until it has forgotten its start, and noticing when it never will."""

import dataclasses

import numpy as np

from ..errors import InputError, UnstableModelError
from ..notes import Keyword, Note
from ..progress import Report
from .chain import Chain

FEWEST_SWEEPS, MOST_SWEEPS = 60, 1500  # a sweep is one step for each point
_FORGETTING = 20, 100  # the fewest and the most sweeps from data
_STAGE = 10  # sweeps between looks at the chain
_RENEWALS = 6  # times that a typical point must be replaced

COLLAPSED = Note(
    "The points collapsed into clumps: this model's attraction is too strong for its short-range repulsion, "
    "so the pattern shows the collapse under way and not a steady state. A saturation prevents that.",
    code="collapsed",
    severity="doubt",
)


def runaway(count: int) -> UnstableModelError:
    return UnstableModelError(
        f"This model explodes: its count ran away (past {count:,} points) as attraction piled points into a clump. "
        "Limit the neighbours that count, as with ",
        Keyword("saturation", 4),
        "; add a hard core, weaken the attraction or lower β; or fix the count with ",
        Keyword("n"),
        ".",
    )


def settle(
    chain: Chain,
    rng: np.random.Generator,
    expected: float,
    open_count: bool,
    open_types: bool,
    sweeps: int | None,
    report: Report,
) -> list[Note]:
    """Run `sweeps` sweeps or, by default, until the points have been renewed and nothing drifts. Returns notes."""
    if not open_count:
        untangle(chain, rng)
    trace, renewals, done = [], 0.0, 0
    while done < (sweeps or MOST_SWEEPS):
        stage = min(_STAGE, sweeps - done) if sweeps else _STAGE
        size = max(len(chain), int(expected), 30)
        renewed, trapped = chain.advance(stage * size, rng, open_count, open_types)
        if trapped:
            if open_count:
                raise runaway(len(chain))
            return [COLLAPSED]
        done, renewals = done + stage, renewals + renewed / max(len(chain), 1)
        report(min(done / (sweeps or max(FEWEST_SWEEPS, done + _STAGE)), 1))
        if sweeps:
            continue
        trace.append(len(chain) if open_count else chain.tally()[0].sum())
        # In a dense pattern points are seldom replaced, but many small shifts do as well.
        mixed = renewals >= _RENEWALS or done >= MOST_SWEEPS / 3 or len(chain) < 2
        if done >= FEWEST_SWEEPS and mixed and not _drifts(trace):
            return []
    if sweeps:
        return []
    text = f"The simulation was still changing after {done:,} sweeps, so this pattern may not be typical of the model."
    return [Note(text, code="drifting", severity="caution")]


def forget(chain: Chain, rng: np.random.Generator) -> tuple[int, list[Note]]:
    """Run a chain that starts from data until little of the data is left. Returns the sweeps taken, and notes.

    The start is already typical of the model, if the model is right, so this takes far less than to `settle`.
    """
    untangle(chain, rng)
    renewals, done = 0.0, 0
    while done < _FORGETTING[0] or (renewals < _RENEWALS / 2 and done < _FORGETTING[1]):
        renewed, trapped = chain.advance(_STAGE * max(len(chain), 30), rng)
        renewals, done = renewals + renewed / max(len(chain), 1), done + _STAGE
        if trapped:
            return done, [COLLAPSED]
    return done, []


def _drifts(trace: list[float]) -> bool:
    """Whether the last third of a count's trace has left the middle third by more than its noise."""
    third = len(trace) // 3
    earlier, later = np.mean(trace[-2 * third : -third]), np.mean(trace[-third:])
    return bool(abs(later - earlier) > 3 * np.sqrt(later + 1))


def untangle(chain: Chain, rng: np.random.Generator) -> None:
    """Part any pairs at forbidden distances, by making them ever less likely."""
    target = chain.target
    forbidden = ~target.table.lines.any(axis=1)  # piece × pair of types
    ends = np.minimum(target.table.ends, target.reach)[:, None]
    core = (ends * forbidden).max()
    for attempt in range(300):
        if not core or not (chain.tally()[0][0] * forbidden.T).any():
            if attempt:
                chain.aim(target)
            return
        # A penalty that grows with the overlap shows crowded points which way to go.
        lines = target.table.lines.copy()
        lines[:, 0] += forbidden * np.exp(-min(30 + attempt, 80) * (1.1 - ends / core).clip(0))
        chain.aim(dataclasses.replace(target, table=target.table._replace(lines=lines)))
        chain.advance(5 * len(chain), rng)
    chain.aim(target)
    raise InputError(
        f"{len(chain):,} points could not be placed in this window without breaking the hard core. "
        "Ask for fewer points, a smaller hard core or a larger window."
    )
