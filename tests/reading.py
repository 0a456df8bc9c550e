"""Small files for the readers' tests."""

import io

import numpy as np
import pandas as pd


def scatter(count, side=100.0, dim=2, seed=0):
    return (np.random.default_rng(seed).random((count, dim)) * side).round(3)


def csv(points, names="xyz", **columns):
    return pd.DataFrame(dict(zip(names, points.T, strict=False)) | columns).to_csv(index=False).encode()


def written(write, *arguments, **options):
    """The bytes that a function writes to a file."""
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def note(data, code):
    """The one note with this code."""
    (found,) = [one for one in data.notes if one.code == code]
    return found


def codes(data):
    return {one.code for one in data.notes}
