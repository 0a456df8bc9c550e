"""The engine's notes and errors name Python's keywords. On a page they name the controls that stand for them."""

import re

_CONTROLS = {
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
_PHRASES = {  # advice that is more than one keyword
    ', such as trend="smooth"': "",
    "with fit.simulate() or n=": "as the Check page does",
    ", or window='convex' or 'concave'": ", or choose an outline of the points there",
    "window=read_window(file, pixel_size=...)": "its “Pixel size”",
    "but reach=": "but a reach of ",
    "z=False": "“z” as (none)",
    " with .pool()": " on the Data page",
    "with `between`": "with “Pair of types” on the Interaction page",
    ", or take each as a sample with read_samples": "",
    "use read_samples.": "give it as “Sample”.",
}
_PYTHON = re.compile(
    rf"""(?P<phrase>{"|".join(map(re.escape, _PHRASES))})
    | (?<!\w)(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|“[^”]*”)  # quoted text may be a visitor's own, and is left alone
    | read_samples\(by=(?P<column>'[^']*')\)
    | (?<!\S)(?P<keyword>[a-z_]+)=(?:(?P<valued>(?=['"]))|(?=[.,:]?(?:\s|$)))
    | ^(?:[A-Z]\w+'s\ )?(?P<setting>[a-z_]+)(?=\ must\ be)
    """,
    re.VERBOSE,
)


def for_page(message: str) -> str:
    """For example, `give unit='m'` becomes `give “Unit” as 'm'`."""
    return _PYTHON.sub(_in_words, message)


def _in_words(match: re.Match[str]) -> str:
    if match["phrase"]:
        return _PHRASES[match["phrase"]]
    if match["column"]:
        return f"{match['column']} as “Sample”"
    if name := match["keyword"] or match["setting"]:
        label = _CONTROLS.get(name, name.replace("_", " ").capitalize())
        return f"“{label}”" + " as " * (match["valued"] is not None)
    return match[0]
