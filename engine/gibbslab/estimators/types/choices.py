"""The reach, hard cores, saturation and scale, where the user has left them open."""

import dataclasses
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry import Neighbours
from ...inference.distances import SHORTEST_REACH, WIDEST_BORDER, check_reach, given_hard_core, radius_for
from ...inference.observations import shared_types
from ...inference.samples import NamedPatterns, check_neighbours
from ...inference.subjects import subject_codes
from ...interactions.broken_line import BrokenLine
from ...interactions.graded_line import GradedLine
from ...notes import Keyword
from ...statistics.dispersion import REACH_IN_SCALE, chosen_scale
from .hard_cores import supported_hard_cores
from .pilot import chosen_saturation
from .specification import TypesSpecification, knot_count

# Neighbours within the reach of a typical point. In tissue 12 are two layers of cells; where positions are modelled,
# gaps and clumps are wider.
_NEIGHBOURS_FOR_SWAPS, _NEIGHBOURS_FOR_MOVES = 12, 24
_PROBES = 2000  # points whose neighbours are counted
_MOST_PROBES = 0.75  # the search widens until this share of them has enough neighbours, which fixes their median


def specified(estimator: Any, samples: NamedPatterns, rng: np.random.Generator) -> TypesSpecification:
    """The specification for a `Smooth` estimator's settings."""
    swaps, types = estimator.given == "positions", shared_types(samples)
    if swaps and not types:
        raise InputError(
            Keyword("given", "positions"),
            " asks which types sit together, so it needs two types or more. Say which column holds them with ",
            Keyword("type"),
            ".",
        )
    patterns, hard_core = list(samples.values()), given_hard_core(estimator.hard_core, samples)
    reach, scale = _reach_and_scale(estimator, samples, hard_core or 0.0)
    check_reach(reach, hard_core or 0.0)
    for pattern in patterns:
        check_neighbours(pattern, reach)
    count = max(len(types), 1)
    cores = supported_hard_cores(patterns, types, reach) if hard_core is None else np.full((count, count), hard_core)
    line = BrokenLine if swaps else GradedLine
    basis = line(knot_count(count), float(cores.min()), reach, patterns[0].dim)
    spec = TypesSpecification.of(
        samples, estimator.trend, subject_codes(estimator.subject, samples)[0], basis, cores, swaps
    )
    saturation = estimator.saturation
    spec = dataclasses.replace(spec, scale=scale)
    if saturation == "auto":
        saturation = None if swaps else chosen_saturation(spec, rng)  # among given positions nothing can collapse
    return dataclasses.replace(spec, saturation=saturation)


def _reach_and_scale(estimator: Any, samples: NamedPatterns, hard_core: float) -> tuple[float, float | None]:
    """With the positions given, the finest scale costs almost nothing. Otherwise a chosen scale limits the reach."""
    swaps = estimator.given == "positions"
    scale = None if estimator.trend and estimator.scale == "auto" else estimator.scale
    longest = np.inf
    if scale == "auto" and not swaps:
        scale = chosen_scale(samples.values(), estimator.reach)
        longest = REACH_IN_SCALE * (scale or np.inf)
    reach = float(estimator.reach or max(min(_usual_reach(samples, swaps), longest), SHORTEST_REACH * hard_core))
    return reach, reach if scale == "auto" else scale


def _usual_reach(samples: NamedPatterns, swaps: bool) -> float:
    """The median distance to a point's k-th neighbour. Unlike the window's density, it is not misled by holes."""
    total, found = sum(map(len, samples.values())), []
    for pattern in samples.values():
        if len(pattern) < 2:
            continue
        rank = min(_NEIGHBOURS_FOR_SWAPS if swaps else _NEIGHBOURS_FOR_MOVES, max(len(pattern) // 4, 1))
        probes, radius = pattern.points[:: total // _PROBES + 1], radius_for({0: pattern}, rank) / 4
        while True:
            pairs = Neighbours(pattern.points, radius, pattern.window).around(probes)  # each finds itself too
            if np.mean(enough := pairs.counts > rank) > _MOST_PROBES:
                break
            radius *= 2
        ordered = pairs.distance[np.lexsort((pairs.distance, pairs.place))]
        found.append(np.append(ordered[pairs.start[:-1][enough] + rank], np.full((~enough).sum(), radius)))
    if not found:
        raise InputError("Too few points: no sample has two.")
    reach = float(np.median(np.concatenate(found)))
    return reach if swaps else min(reach, WIDEST_BORDER * min(pattern.window.inradius for pattern in samples.values()))
