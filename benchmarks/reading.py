"""Time `gibbslab.read` beside `pandas.read_csv` on the same files.

Ours includes finding the layout, merging coincident points and estimating the window. pandas is told the layout.
"""

import argparse
import csv
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import gibbslab as gl


def cases(rows):
    """Each file's table, how it is written, and what `read` is told."""
    rng = np.random.default_rng(0)
    plain = pd.DataFrame(rng.random((rows, 2)) * 1e4, columns=["x", "y"])
    short = plain.round(3)
    cells = short.assign(Image="slide 1.tif", Class=rng.choice(["Tumor", "Stroma", "T cell"], rows))
    cells = cells.assign(**{f"Marker {k}": rng.random(rows).round(4) for k in range(4)})
    gaps = short.mask(np.broadcast_to(rng.random((rows, 1)) < 0.01, short.shape))
    return {
        "x, y at full precision": (plain, {}, {}),
        "x, y to 3 decimals": (short, {}, {}),
        "the same, 1% missing": (gaps, {"na_rep": "NA"}, {}),
        "semicolons, decimal commas, CRLF": (short, {"sep": ";", "decimal": ",", "lineterminator": "\r\n"}, {}),
        "spaces": (short, {"sep": " "}, {}),
        "8 columns, with types": (cells, {"sep": "\t"}, {"type": "Class"}),
        "8 columns, names in quotes": (cells, {"quoting": csv.QUOTE_NONNUMERIC}, {"type": "Class"}),
        "gzip": (short, {"compression": {"method": "gzip", "compresslevel": 1}}, {}),
    }


def measure(rows=1_000_000, repeats=5):
    """The best of `repeats` times for each file, taken in turns: a table of file, gibbslab, pandas and ratio."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "points.csv"
        for name, (table, written, told) in cases(rows).items():
            table.to_csv(path, index=False, **written)
            layout = {key: written[key] for key in ("sep", "decimal", "compression") if key in written}
            if "compression" in layout:
                layout["compression"] = "gzip"
            times = [(seconds(gl.read, path, **told), seconds(pd.read_csv, path, **layout)) for _ in range(repeats)]
            ours, peer = np.min(times, axis=0)
            results.append((name, ours, peer, ours / peer))
    return pd.DataFrame(results, columns=["file", "gibbslab", "pandas", "ratio"])


def seconds(reader, path, **options):
    start = time.perf_counter()
    reader(path, **options)
    return time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="A tenth of the rows.")
    count = 100_000 if parser.parse_args().small else 1_000_000
    warnings.simplefilter("ignore", gl.DataWarning)
    print(f"| File of {count:,} rows | gibbslab.read | pandas.read_csv | Ratio |\n{'| --- ' * 4}|")
    for row in measure(count).itertuples():
        print(f"| {row.file} | {row.gibbslab:.3f} s | {row.pandas:.3f} s | {row.ratio:.2f} |")
