"""How kernels are compiled: on first use, without the GIL, and cached on disk."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a serial function that threads can run side by side."""
    return numba.njit(function, nogil=True, cache=True, error_model="numpy")


def inlined(function: Function) -> Function:
    """Compile a small part of a kernel's inner loop. It must live in that kernel's module, or the cache goes stale."""
    return numba.njit(function, nogil=True, error_model="numpy", forceinline=True, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they vectorise. Infinities keep their meaning."""
    return numba.njit(function, nogil=True, cache=True, error_model="numpy", fastmath={"reassoc", "contract"})


class _Announcer(event.Listener):
    """Explains the pause, once, when a kernel is not in the cache."""

    announced = False

    def on_start(self, started: event.Event) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("gibbslab"):
            self.announced = True
            logging.getLogger("gibbslab").warning("gibbslab is compiling for this machine. Later runs skip this wait.")

    def on_end(self, ended: event.Event) -> None:
        """Nothing to add."""


event.register("numba:compile", _Announcer())
