"""The jobs. Each takes a scratch folder and whether to run at a reduced size, and yields rows of the table."""

import functools
import sys
from pathlib import Path
from typing import NamedTuple

from processes import HERE, RSS_BYTES, ours, run, spatstat

STRAUSS = 100, 0.5, 0.05  # β, γ and reach: about 74 points to a unit of area


class Row(NamedTuple):
    job: str
    ours: str
    peer: str = ""
    result: str = ""
    aim: str = ""
    memory: str = ""


def time(seconds):
    return f"{seconds:,.3g} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"


def memory(*results):
    return " / ".join(f"{result.peak / 1e6:,.0f} MB" for result in results)


def aim(text, met):
    return f"{text}: {'met' if met else '**missed**'}"


def race(job, our, peer, wanted=None, show=time, detail=("", "")):
    ratio = peer.seconds / our.seconds
    result = f"{ratio:,.{0 if ratio >= 10 else 1}f}× faster"
    target = aim(f"{wanted:,}×", ratio >= wanted) if wanted else ""
    return Row(job, show(our.seconds) + detail[0], show(peer.seconds) + detail[1], result, target, memory(our, peer))


def real_pattern(name, reach, wanted, folder, small):
    ours("example", folder, name)
    terms = 1 if small else 15
    our, peer = ours("sweep", folder, reach, terms), spatstat("sweep", folder, reach, terms)
    chosen = f", K = {our.terms:.0f}", f", K = {peer.terms:.0f}"
    row = race(f"Series sweep, {name}", our, peer, wanted, detail=chosen)
    yield row._replace(aim=f"{row.aim}; {aim('500 MB', our.peak <= 5e8)}")
    yield race(f"Default fit beside the sweep, {name}", ours("smooth", folder, "likelihood"), peer, 30)
    yield race(f"Preview beside the sweep, {name}", ours("smooth", folder, "pseudolikelihood"), peer, 300)


def strauss(folder, small):
    ours("strauss_pattern", folder, 5 if small else 16.4, *STRAUSS)
    our, peer = ours("strauss", folder, STRAUSS[2]), spatstat("strauss", folder, STRAUSS[2])
    detail = [f", {side.nodes:,.0f} nodes, γ̂ = {side.gamma:.3f}" for side in (our, peer)]
    row = race("Strauss fit with covariance, 20,000 points", our, peer, 10, detail=detail)
    yield row._replace(aim=f"{row.aim}; {aim('no fewer nodes', our.nodes >= peer.nodes)}")


def sampler(folder, small):
    def rate(seconds):
        return f"{1e-6 / seconds:.3g} million steps/s"

    for count, peer_steps, wanted in ((70, 2_000_000, None), (1_100, 500_000, 20), (100_000, 10_000, None)):
        scale = 10 if small else 1
        ours("strauss_pattern", folder, (min(count, 100_000 // scale) / 74) ** 0.5, *STRAUSS)
        our = ours("sampler", folder, *STRAUSS, 5_000_000 // scale)
        peer = spatstat("sampler", folder, *STRAUSS, peer_steps // scale)
        yield race(f"Strauss sampler on one core, {count:,} points", our, peer, wanted, rate)


def envelope(folder, small):
    ours("example", folder, "swedishpines")
    settings = folder, 0.7, 19 if small else 199
    yield race(
        "L envelope, 199 simulations of 71 points", ours("envelope", *settings), spatstat("envelope", *settings), 50
    )
    chains = ours("chain_length", folder, 0.7, 100 if small else 2000, 1500)
    yield Row(
        "Its chains beside chains of 1,500 sweeps",
        f"mean L differs by at most {chains.shift:.3f} of its spread, over {chains.distances:.0f} distances",
        result=f"spread {chains.narrowest:.2f} to {chains.widest:.2f} times as large",
        aim=aim(f"within 3 Monte Carlo errors ({3 * chains.error:.3f})", chains.shift <= 3 * chains.error),
    )


def million(folder, small):
    count = 500_000 if small else 1_000_000
    for size in (count, count // 10):
        ours("crowded_pattern", folder, size)
    peer, tenth = ours("tree", folder, count), ours("large", folder, count // 10, 1)
    listing = f"{time(peer.seconds)} (cKDTree, {peer.neighbours:.1f} neighbours each)"
    fits = {"reach given": ours("large", folder, count, 1), "reach found": ours("large", folder, count, 0)}
    for how, our in fits.items():
        ratio, took = our.seconds / peer.seconds, f"{time(our.seconds)}, φ̂ = {our.phi:.3f} for 0.5"
        target = f"{aim('20×', ratio <= 20)}; {aim('2 GB', our.peak <= 2e9)}"
        job = f"Default fit, a million points, {how}"
        yield Row(job, took, listing, f"{ratio:.1f}× its time", target, memory(our, peer))
    whole = fits["reach given"]
    growth = whole.seconds / tenth.seconds
    times = time(whole.seconds), f"{time(tenth.seconds)} (ours)", f"{growth:.1f}× its time"
    yield Row("A million points beside a tenth of them", *times, aim("12×", growth <= 12), memory(whole, tenth))


def cores(folder, small):
    ours("strauss_pattern", folder, (1100 / 74) ** 0.5, *STRAUSS)
    our = ours("cores", folder, STRAUSS[2], 19 if small else 199)
    gain = our.seconds_1 / our.seconds_2
    times = time(our.seconds_2), f"{time(our.seconds_1)} (ours on one)", f"{gain:.2f}× faster"
    yield Row("199 simulations of 1,100 points on two cores", *times, aim("1.7×", gain >= 1.7), memory(our))


def types(folder, small):
    ours("typed_pattern", folder, 2_000 if small else 20_000)
    five, one = ours("types", folder, 0), ours("types", folder, 1)
    times = time(five.seconds), f"{time(one.seconds)} (ours, one type)", f"{five.seconds / one.seconds:.1f}× its time"
    yield Row("Default fit, five types, 20,000 points", *times, aim("1 GB", five.peak <= 1e9), memory(five, one))


def waits(folder, small):
    """Whole processes, from their start. The kernels' cache is a new one, so the first fit compiles."""
    fit = sys.executable, "-m", "gibbslab_ui.cli", "fit", "amacrine_on", "--out", Path(folder, "curve.csv")
    for job, times, command in (
        ("`import gibbslab`", 3, (sys.executable, "-c", "import gibbslab")),
        ("First `gibbslab fit amacrine_on`, compiling", 1, fit),
        ("Any later `gibbslab fit amacrine_on`", 3, fit),
        ("The same to its first plot, with `--plot`", 3, (*fit, "--plot", Path(folder, "plot.html"))),
    ):
        runs = [run(*command, NUMBA_CACHE_DIR=str(Path(folder, "kernels"))) for _ in range(1 if small else times)]
        yield Row(job, time(min(one.wall for one in runs)), memory=memory(runs[0]))


def ten_million(folder, small):
    count = 600_000 if small else 10_000_000
    for size in (count, 250_000):
        ours("crowded_pattern", folder, size)
    ours("large", folder, 250_000, 1)  # so that the workers find the kernels compiled
    our = ours("cluster", folder, count, 2)
    worker, client = our.worker_peak * RSS_BYTES / 1e6, our.client_peak * RSS_BYTES / 1e6
    peaks = f"{worker:,.0f} MB a worker; {client:,.0f} MB in the client"
    job = "Default fit, ten million points, two Dask workers"
    yield Row(job, f"{time(our.seconds)}, φ̂ = {our.phi:.3f} for 0.5", memory=peaks)


def script(name, folder, small):
    """A benchmark that prints a Markdown table of its own."""
    result = run(sys.executable, HERE / f"{name}.py", *["--small"] * small)
    yield result.output.strip()


JOBS = {
    "amacrine_on": functools.partial(real_pattern, "amacrine_on", 120, 300),
    "longleaf": functools.partial(real_pattern, "longleaf", 20, 1000),
    "bdspots": functools.partial(real_pattern, "bdspots", 15, 1000),
    **{job.__name__: job for job in (strauss, sampler, envelope, million, cores, types, waits, ten_million)},
    "reading": functools.partial(script, "reading"),
    "dashboard": functools.partial(script, "dashboard"),
}
ONLY_WHEN_NAMED = {"ten_million"}
