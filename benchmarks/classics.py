"""The default fit of 19 classic patterns: its time, and with `--check PICTURE` its check and its simulations.

data/README.md credits the patterns.
"""

import argparse
import gzip
import json
import warnings
from pathlib import Path

import numpy as np
import shapely
from matplotlib.figure import Figure
from ours import best_of

import gibbslab as gl

LARGE = 3000  # points, above which a check takes minutes and so has 39 simulations in place of 199


def patterns():
    stored = json.loads(gzip.decompress(Path(__file__).with_name("classics.json.gz").read_bytes()))
    with warnings.catch_warnings(action="ignore", category=gl.DataWarning):  # some have coincident points
        return {
            name: gl.Pattern(one["points"], shapely.from_wkt(one["window"]), one["types"])
            for name, one in stored.items()
        }


def fit_seconds(make):
    """The pattern is made anew each time, so that nothing that its window has worked out is reused."""
    return best_of(1, lambda: gl.fit(make()).summary())


def times():
    def copier(one):
        return lambda: gl.Pattern(one.points, one.window.shape, one.types)

    unit = best_of(5, lambda: gl.fit(gl.datasets.load("amacrine_on")).summary())
    ratios = {name: fit_seconds(copier(pattern)) / unit for name, pattern in patterns().items()}
    ranked = sorted(ratios, key=ratios.get)
    print("| Patterns | Time, as a multiple of amacrine_on's |\n| --- | --- |")
    print(f"| amacrine_on | 1, which is {unit:.2f} s |\n| The median | {np.median(list(ratios.values())):.1f} |")
    for names in np.array_split(ranked, 4):
        print(f"| {', '.join(names)} | {', '.join(f'{ratios[name]:.1f}' for name in names)} |")


def checks(picture):
    print("| Pattern | Points | Types | Saturation | Scale | Reach | Finding | Check | p |\n" + "| --- " * 9 + "|")
    figure = Figure((16, 10), layout="constrained")
    axes = figure.subplots(5, 8).reshape(-1, 2)
    for (name, pattern), pair in zip(patterns().items(), axes, strict=False):
        fit = gl.fit(pattern)
        check = gl.check(fit, simulations=39 if len(pattern) > LARGE else 199)
        kinds = sorted(set(fit.overview().verdict) - {"none seen"}) or [fit.verdict]
        scale = f"{fit.scale:.3g}" if fit.scale else ""
        cells = name, f"{len(pattern):,}", len(fit.types) or 1, fit.saturation or "", scale, f"{fit.reach:.3g}"
        print(
            "|",
            " | ".join(map(str, (*cells, ", ".join(kinds), check.verdict, f"{check.p_value:.3f}"))),
            "|",
            flush=True,
        )
        for axis, shown, title in zip(pair, (pattern, check.examples[0]), (name, "simulated"), strict=True):
            axis.scatter(*shown.points.T, s=min(700 / len(shown), 6) + 0.2, c="#1f4e79", linewidths=0)
            axis.set(title=title, aspect="equal", xticks=[], yticks=[])
    for axis in axes[-1]:
        axis.remove()
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", metavar="PICTURE", help="Check each fit, and draw it beside a simulation.")
    parser.add_argument("--small", action="store_true", help="Accepted, and changes nothing.")
    picture = parser.parse_args().check
    checks(picture) if picture else times()
