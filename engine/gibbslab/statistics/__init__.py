"""Summary functions of a pattern, and block subsampling."""

from .subsampling import Subsample, sandwich, subsample
from .summaries import SummaryFunction, summary_function

__all__ = ["Subsample", "SummaryFunction", "sandwich", "subsample", "summary_function"]
