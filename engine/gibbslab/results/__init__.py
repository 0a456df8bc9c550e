"""Fits as immutable values, with their bands, findings and diagnostics."""
