"""Joining a Dask cluster, for `--scheduler`."""

from typing import Any

import gibbslab as gl
from gibbslab.errors import import_extra

PATIENCE = 10  # seconds to wait for a scheduler


def connect(address: str) -> Any:
    """A client to pass as `executor=`. Close it when done."""
    distributed = import_extra("distributed", "cluster", "A scheduler")
    try:
        return distributed.Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise gl.InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, and give the address "
            "that it prints."
        ) from None
