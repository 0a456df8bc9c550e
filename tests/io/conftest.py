import numpy as np
import pytest


@pytest.fixture
def xy():
    """Points with two decimals, some negative and some above a thousand."""
    return (np.random.default_rng(0).random((40, 2)) * 2500 - 300).round(2)
