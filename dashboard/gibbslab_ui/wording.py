"""The engine's notes and errors name Python's keywords. On a page they name the controls that stand for them."""

from gibbslab.notes import Keyword, Message

_CONTROLS = {  # the labels that are not simply the keyword
    "between": "Pair of types",
    "block": "Side of a block",
    "by": "Sample",
    "decimal": "Decimal mark",
    "n": "Hold the number of points",
    "where": "Keep only rows where",
    "x": "x",
    "y": "y",
    "z": "z",
}


def for_page(message: object) -> str:
    """For example, `give unit='m'` becomes `give “Unit” as m`."""
    return message.worded(_control) if isinstance(message, Message) else str(message)


def _control(keyword: Keyword) -> str:
    label = _CONTROLS.get(keyword.name, keyword.name.replace("_", " ").capitalize())
    if keyword.value is ...:
        return f"“{label}”"
    return f"“{label}” as {'(none)' if keyword.value is False or keyword.value is None else keyword.value}"
