"""Summary functions of a pattern, and block subsampling."""

from .summaries import SummaryFunction, summary_function

__all__ = ["SummaryFunction", "summary_function"]
