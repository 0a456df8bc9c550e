"""Plots and the dashboard: `plot` draws any result, and `explore` opens the workbench in a notebook."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .figures import save_figure
    from .notebook import explore, plot
    from .report import save_report
    from .workbench import Workbench

__all__ = ["Workbench", "explore", "plot", "save_figure", "save_report"]

_HOMES = {
    "Workbench": "workbench",
    "explore": "notebook",
    "plot": "notebook",
    "save_figure": "figures",
    "save_report": "report",
}


def __getattr__(name: str) -> Any:
    """Panel takes seconds to import, which the shell's commands should not pay."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
