"""What the library raises and warns."""

import importlib
import warnings
from types import ModuleType
from typing import TypeVar

from .notes import Keyword, Message

Text = TypeVar("Text", bound=str)


class _Worded(Exception):
    """Made from the parts of a `Message`, which it keeps as `message`."""

    def __init__(self, *parts: str | Keyword) -> None:
        self.message = Message(*parts)
        super().__init__(self.message)


class InputError(_Worded, ValueError):
    """The data or a setting cannot be used. The message names the cause and the way out."""


class UnstableModelError(_Worded, RuntimeError):
    """The model describes no point process: its count runs away."""


class Cancelled(Exception):
    """Raise this from a `progress` callback to stop the work."""


class DataWarning(UserWarning):
    """Some of the data was left out, or an assumption about it looks wrong."""


def warned(note: Text) -> Text:
    """Raise `note` as a warning, and hand it back for the result's notes."""
    warnings.warn(note, DataWarning, stacklevel=3)
    return note


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra. In the gibbslab folder, run: pip install \".[{extra}]\" "
            f"(this installs gibbslab[{extra}])."
        ) from error
