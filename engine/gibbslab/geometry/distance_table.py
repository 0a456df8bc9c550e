"""Functions of distance as arrays, which is how compiled code reads them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from .neighbours import TIE


class DistanceTable(NamedTuple):
    """Piecewise linear functions. On piece j, up to and including `ends[j]`, they are `lines[j, 0] + r lines[j, 1]`.

    A search for the piece starts at `guess[int(r * scale)]` and steps up. The last piece has no end.
    """

    ends: FloatArray
    lines: FloatArray
    guess: IntArray
    scale: float


def tabulate(
    function: Callable[[FloatArray], FloatArray],
    hard_core: float,
    reach: float,
    jumps: Iterable[float] = (),
    pieces: int = 2048,
) -> DistanceTable:
    """Tabulate `function`, from m distances to m × k values, on [hard_core, reach]. It is 0 below; jumps are exact."""
    inner = [jump for jump in jumps if hard_core < jump < reach]
    edges = np.union1d(np.linspace(hard_core, reach, pieces + 1), inner)
    edges = edges[np.append(True, np.diff(edges) > 1e-12 * reach)]
    # The line through a piece's two Gauss points has no mean error, and never asks for the value at a jump.
    middle, offset = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 12**0.5
    left, right = np.split(function(np.concatenate([middle - offset, middle + offset])), 2)
    lines = np.zeros((len(edges), 2, left.shape[1]))
    lines[1:, 1] = (right - left) / (2 * offset[:, None])
    lines[1:, 0] = (right + left) / 2 - lines[1:, 1] * middle[:, None]
    ends = np.concatenate([[hard_core * (1 - TIE)], edges[1:-1] * (1 + TIE), [np.inf]])
    scale = 2 * len(edges) / reach
    return DistanceTable(ends, lines, np.searchsorted(ends, np.arange(2 * len(edges) + 2) / scale), scale)
