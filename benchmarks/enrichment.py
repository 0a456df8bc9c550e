"""squidpy's neighbourhood enrichment for each pattern in a folder, on its default graph of six neighbours."""

import sys
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import squidpy

for path in Path(sys.argv[1]).glob("*.npz"):
    data = np.load(path)
    table = pd.DataFrame({"type": pd.Categorical(data["codes"])}).rename(index=str)
    cells = anndata.AnnData(obs=table, obsm={"spatial": data["points"]})
    squidpy.gr.spatial_neighbors_knn(cells)
    scores = squidpy.gr.nhood_enrichment(cells, "type", n_perms=250, seed=0, copy=True, show_progress_bar=False)[0]
    np.save(path.with_suffix(".npy"), scores)
