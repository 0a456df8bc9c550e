"""The classes that a saved fit may hold, under names of the file format's own."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

Class = TypeVar("Class", bound=type)


class SavedForm(NamedTuple):
    cls: type
    name: str
    renamed: dict[str, str]  # the file's name for each attribute that has since been renamed


BY_NAME: dict[str, SavedForm] = {}
BY_CLASS: dict[type, SavedForm] = {}


def saved_as(name: str, **renamed: str) -> Callable[[Class], Class]:
    """Let a dataclass, a NamedTuple or a `Settings` class be saved, with all its fields.

    Files hold `name`, so the class can be renamed or moved. After renaming a field, give `new_name="name in files"`.
    """

    def register(cls: Class) -> Class:
        BY_NAME[name] = BY_CLASS[cls] = SavedForm(cls, name, renamed)
        return cls

    return register
