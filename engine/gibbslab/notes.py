"""Sentences for the user that a program can also act on."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Self

Severity = Literal["info", "caution", "doubt"]


class Keyword(NamedTuple):
    """A setting named in a message, with the value advised if there is one.

    It reads as Python. The shell and the dashboard spell it as their own flag or control.
    """

    name: str
    value: Any = ...

    def __str__(self) -> str:
        return f"{self.name}=" if self.value is ... else f"{self.name}={self.value!r}"


class Message(str):
    """Text joined from strings and `Keyword`s, which it remembers as its `parts`."""

    parts: tuple[str | Keyword, ...]

    def __new__(cls, *parts: str | Keyword) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(inner for part in parts for inner in getattr(part, "parts", (part,)))
        return message

    def worded(self, spell: Callable[[Keyword], str]) -> str:
        """The text with each keyword as `spell` gives it."""
        return "".join(spell(part) if isinstance(part, Keyword) else part for part in self.parts)

    @property
    def remedy(self) -> dict[str, Any]:
        """The settings that the message advises, with the first value given for each."""
        advised = [part for part in self.parts if isinstance(part, Keyword) and part.value is not ...]
        return {name: next(part.value for part in advised if part.name == name) for name, _ in advised}


class Note(Message):
    """Something that was assumed, dropped or replaced, or a reason for doubt. It is a string.

    Parameters
    ----------
    *parts : str
        The text.
    code : str
        Names the cause. Match on this, as the wording may change.
    severity : {"info", "caution", "doubt"}
        "info" says what was done, "caution" limits how to read a result, and "doubt" says that it may be wrong.
    voids : bool
        Whether the doubt is so grave that the verdict is "cannot tell".
    """

    code: str
    severity: Severity
    voids: bool

    def __new__(
        cls, *parts: str | Keyword, code: str = "other", severity: Severity = "info", voids: bool = False
    ) -> Self:
        note = super().__new__(cls, *parts)
        note.code, note.severity, note.voids = code, severity, voids
        return note

    @classmethod
    def of(cls, text: str) -> "Note":
        """A note as it is, and any other text as a note with no particular code."""
        return text if isinstance(text, Note) else cls(text)

    def prefixed(self, label: str) -> "Note":
        """The same note after a label, such as the samples that it is about."""
        return Note(label, self, code=self.code, severity=self.severity, voids=self.voids)
