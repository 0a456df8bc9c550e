"""Windows as they are typed: a box's numbers, its periodic axes, WKT or a file."""

import re
from typing import Any

import gibbslab as gl

from .options import Options, numbers

WINDOW_HELP = "A box (XMIN,YMIN,XMAX,YMAX, or sides such as 2x1; 1 to 3 dimensions), WKT, or an outline or mask file"
PERIODIC: dict[str, Any] = {  # the settings of the option
    "is_flag": False,
    "flag_value": "all",
    "metavar": "[AXES]",
    "help": "Join the opposite sides of the --window box: on all axes, or on some, such as xy.",
}


def read_window(text: str, options: Options | None = None) -> Any:
    """A box from its numbers, or a window from a file or WKT, with any --periodic or --pixel-size among `options`."""
    if box := box_of(text, options["periodic"] if options else None):
        return box
    pixel = options["pixel_size"] if options else None
    return gl.read_window(text, 1 if pixel is None else pixel)


def box_of(text: str | None, periodic: str | None = None) -> gl.Box | None:
    """None if the text is not a box's numbers."""
    if not text or not re.fullmatch(r"[-+.\d][-+.\deEx×, ]*", text):
        if periodic is not None:
            raise gl.InputError("--periodic needs the exact box, as in --window 20x20x20 or --window 0,0,200,100.")
        return None
    values = numbers(re.sub("[x×]", ",", text), "--window")
    if len(values) == 1 or re.search("[x×]", text):
        values = [0] * len(values) + values
    if len(values) not in (2, 4, 6):
        raise gl.InputError("--window takes the low corner and then the high one, such as 0,0,200,100.")
    dim = len(values) // 2
    return gl.Box(values[:dim], values[dim:], _joined(periodic, "xyz"[:dim]))


def _joined(text: str | None, axes: str) -> list[bool]:
    text = (text or "none").lower()
    named = {"all": axes, "true": axes, "none": "", "false": ""}.get(text, text.replace(",", ""))
    if not set(named) <= set(axes):
        raise gl.InputError(f"--periodic takes some of the axes {axes}, or nothing for all of them, not {text!r}.")
    return [axis in named for axis in axes]
