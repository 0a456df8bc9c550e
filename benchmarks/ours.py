"""gibbslab's side of the benchmarks: `python ours.py JOB ARGUMENTS...` prints figures as "name value" lines.

Times are of warm runs: compiling, loading the kernels and reading the data are left out, as loading R is for the peer.
"""

import logging
import os
import resource
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

import gibbslab as gl
from gibbslab.inference.quadrature import nodes_per_point
from gibbslab.models.simulation import Simulation

STEP_INTENSITY = 74  # of the models in jobs.STEPS
CROWDED = gl.Strauss(beta=1, gamma=0.5, reach=1.4)  # about 5 neighbours each, at one point to a unit of area


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_of(times, work):
    work()
    return min(seconds(work) for _ in range(times))


def square(side):
    return gl.Box((0, 0), (side, side))


def write(pattern, folder):
    """For the peer, and for our own timed process."""
    pattern.to_frame().to_csv(Path(folder, "points.csv"), index=False)
    corners = shapely.get_coordinates(shapely.orient_polygons(pattern.window.shape))[:-1]
    pd.DataFrame(corners, columns=["x", "y"]).to_csv(Path(folder, "outline.csv"), index=False)
    return {"points": len(pattern)}


def read(folder):
    table = pd.read_csv(Path(folder, "points.csv"))
    return gl.Pattern(table[["x", "y"]], shapely.Polygon(pd.read_csv(Path(folder, "outline.csv"))), table.get("type"))


def example(folder, name):
    return write(gl.datasets.load(name), folder)


def step(beta, phi, reach, saturation):
    return gl.Strauss(beta=beta, gamma=phi, reach=reach, saturation=saturation or None)


def step_pattern(folder, count, *model):
    """About `count` points."""
    return write(step(*model).simulate(square((count / STEP_INTENSITY) ** 0.5), 1, edges="periodic"), folder)


def crowded_pattern(folder, count):
    """Above a million points one chain takes far longer than the fit, so a periodic pattern is laid 4 × 4 times."""
    copies = 4 if count > 1_000_000 else 1
    side = count**0.5 / copies
    tile = CROWDED.simulate(square(side), 1, n=count // copies**2, sweeps=20).points
    points = np.concatenate([tile + side * np.array(corner) for corner in np.ndindex(copies, copies)])
    shuffled = np.random.default_rng(1).permutation(points)
    np.save(Path(folder, f"{count}.npy"), shuffled)
    return {}


def read_crowded(folder, count):
    return gl.Pattern(np.load(Path(folder, f"{count}.npy")), square(count**0.5))


def with_band(fit):
    """Reading the table and the notes brings in whatever a fit works out on first use."""
    return fit.to_frame(), fit.notes


def sweep(folder, reach, terms):
    pattern, series = read(folder), gl.Series(basis="bessel", reach=reach, most_terms=terms)
    return {"seconds": best_of(5, lambda: series.fit(pattern).criterion), "terms": series.fit(pattern).terms}


def smooth(folder, method):
    pattern = read(folder)
    return {"seconds": best_of(3, lambda: with_band(gl.fit(pattern, method=method)))}


def step_fit(folder, reach, saturation):
    pattern, estimator = read(folder), gl.Parametric(family="strauss", reach=reach, saturation=saturation or None)
    fit = estimator.fit(pattern)
    inner = pattern.window.interior(fit.border).contains(pattern.points).sum()
    figures = {"phi": fit.model.gamma, "nodes": round(inner * nodes_per_point(inner, rough=False), -3)}
    return figures | {"seconds": best_of(3, lambda: estimator.fit(pattern).cov)}


def sampler(folder, steps, *model):
    rng = np.random.default_rng(1)
    run = Simulation(step(*model), read(folder).window, rng, edges="periodic")
    run.settled()
    return {"seconds": best_of(3, lambda: run._chain.advance(steps, rng, open_count=True)) / steps}


def envelope(folder, reach, simulations):
    fit = gl.Parametric(family="strauss", reach=reach).fit(read(folder))
    return {"seconds": best_of(3, lambda: gl.check(fit, "L", simulations))}


def large(folder, count, given):
    settings = {"reach": CROWDED.reach if given else None}
    with_band(gl.fit(CROWDED.simulate(square(150), 1, n=150**2), method="pseudolikelihood", **settings))
    pattern, fits = read_crowded(folder, count), []

    def work():
        fits[:] = [gl.fit(pattern, **settings)]
        with_band(fits[0])

    return {"seconds": min(seconds(work) for _ in range(2)), "phi": fits[0].phi(1.0)}


def tree(folder, count):
    from scipy.spatial import cKDTree

    points = read_crowded(folder, count).points

    def pairs():
        return len(cKDTree(points).query_pairs(CROWDED.reach, output_type="ndarray"))

    return {"seconds": best_of(2, pairs), "neighbours": 2 * pairs() / count}


def cores(folder, reach, simulations):
    fit, times = gl.Parametric(family="strauss", reach=reach).fit(read(folder)), {}
    for threads in ("1", "2"):
        os.environ["GIBBSLAB_THREADS"] = threads
        times[f"seconds_{threads}"] = best_of(3, lambda: gl.check(fit, "L", simulations))
    return times


def typed_pattern(folder, count):
    """Five types that repel their own kind; one pair of them repels across too."""
    own = {(name, name): CROWDED for name in "ABCDE"}
    model = gl.Multitype(beta=dict.fromkeys("ABCDE", 1.0), interactions=own | {("A", "B"): CROWDED})
    return write(model.simulate(square(count**0.5), 1, n=count), folder)


def types(folder, pooled):
    pattern = read(folder).pool() if pooled else read(folder)
    return {"seconds": best_of(1, lambda: with_band(gl.fit(pattern, reach=CROWDED.reach)))}


def cluster(folder, count, workers):
    from distributed import Client, LocalCluster

    local = LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with local, Client(local) as client:
        pattern = read_crowded(folder, count)  # only now, or its memory would count in the workers' peaks
        start = time.perf_counter()
        fit = gl.fit(pattern, reach=CROWDED.reach, executor=client)
        with_band(fit)
        took = time.perf_counter() - start
        peaks = client.run(own_peak)
    return {"seconds": took, "phi": fit.phi(1.0), "worker_peak": max(peaks.values()), "client_peak": own_peak()}


def own_peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def threads():
    return {"threads": gl.execution.thread_count()}


def number(text):
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


if __name__ == "__main__":
    logging.getLogger("gibbslab").addFilter(lambda record: "compiling" in record.msg and print("compiled 1"))
    for name, value in globals()[sys.argv[1]](*map(number, sys.argv[2:])).items():
        print(name, value)
