"""The time of the default fit, from 100 to a million points that are even, clustered or patchy. Draws it too."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from ours import seconds, square

import gibbslab as gl

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "sizes.png"


def even(count, rng):
    return gl.Strauss(gamma=0.5, reach=0.8).simulate(square(count**0.5), rng, n=count, sweeps=8).points


def clustered(count, rng):
    """A Thomas process, with five points to a cluster."""
    centres = square(count**0.5).uniform(count // 5, rng)
    return (centres.repeat(5, axis=0) + rng.normal(0, 0.3, (count, 2))) % count**0.5


def patchy(count, rng):
    """Poisson points on hills and hollows five spacings broad."""
    points = square(count**0.5).uniform(5 * count, rng)
    return points[rng.random(len(points)) < np.exp(np.sin(np.pi / 5 * points).prod(axis=1) - 1)][:count]


def fit_seconds(make, count):
    pattern = gl.Pattern(make(count, np.random.default_rng(1)), square(count**0.5))
    return min(seconds(lambda: gl.fit(pattern).summary()) for _ in range(2 if count < 100_000 else 1))


if __name__ == "__main__":
    small = "--small" in sys.argv
    counts = [10**power for power in range(2, 4 if small else 7)]
    print("| Points |", " | ".join(f"{count:,}" for count in counts), "|\n" + "| --- " * (len(counts) + 1) + "|")
    figure = Figure((6, 3.6), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="Points", ylabel="Seconds for the default fit")
    for make, colour in ((even, "#0072b2"), (clustered, "#d55e00"), (patchy, "#009e73")):
        taken = [fit_seconds(make, count) for count in counts]
        print(f"| {make.__name__.title()} |", " | ".join(f"{one:.2g} s" for one in taken), "|", flush=True)
        axes.plot(counts, taken, "o-", color=colour, label=make.__name__)
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    if not small:
        figure.savefig(PICTURE, dpi=110)
