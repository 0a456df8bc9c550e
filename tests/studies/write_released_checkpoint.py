"""A user's study. Run with release 0.1.0 and Python 3.11, this script wrote the checkpoint beside it."""

from pathlib import Path

import gibbslab as gl

PATH = Path(__file__).with_name("released_checkpoint.jsonl")
STUDY = gl.studies.Study(
    [gl.Strauss(beta=150, gamma=0.4, reach=0.05)],
    [gl.Box((0, 0), (1, 1))],
    {
        "series": gl.Series(reach=0.05, most_terms=3),
        "strauss": lambda model: gl.Parametric(reach=model.reach),
        "smooth": gl.Smooth(reach=0.05, method="pseudolikelihood"),
    },
    runs=2,
)

if __name__ == "__main__":
    STUDY.run(checkpoint=PATH)
