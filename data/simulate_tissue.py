"""Writes the simulated tissue study. Run it in this folder: python simulate_tissue.py"""

import numpy as np
import pandas as pd

import gibbslab as gl
from gibbslab.studies.tissue import Tissue, cohort

SHARES = {"tumour": 0.3, "stroma": 0.25, "T cell": 0.18, "macrophage": 0.12, "B cell": 0.1, "vessel": 0.05}
SHARED = {("B cell", "T cell"): 1.0, ("vessel", "vessel"): 2.0}
SIDE = 300  # µm

groups = {
    label: (Tissue(SHARED | {("T cell", "tumour"): contact}, 0.8, holes=True, shares=SHARES, spacing=10), 8)
    for label, contact in (("non-responder", -1.0), ("responder", 0.5))
}
study = cohort(groups, 2, 0.2, gl.Box((0, 0), (SIDE, SIDE)), np.random.default_rng(1))
study.to_frame()[["sample", "x", "y", "type"]].round(1).to_csv(
    "tissue.csv.gz", index=False, compression={"method": "gzip", "mtime": 0}
)
boxes = pd.DataFrame({"dataset": "tissue", "sample": list(study), "low": "0 0", "high": f"{SIDE} {SIDE}"})
boxes.join(study.table, on="sample").to_csv("tissue.boxes.csv", index=False)
