"""What a column's name says about it: a coordinate and its unit, a type, or a sample."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from ...errors import InputError
from ...notes import Keyword, Message

DEGREES = "degrees"
X_AND_Y = Message(Keyword("x"), " and ", Keyword("y"))
X_Y_AND_Z = Message(Keyword("x"), ", ", Keyword("y"), " and ", Keyword("z"))
_UNITS = {
    "nm": "nm|nanomet(er|re)s?",
    "µm": "[μu]m|[âî][μ¼]m|microns?|micromet(er|re)s?",  # also UTF-8's µ, once opened as Latin-1
    "mm": "mm|millimet(er|re)s?",
    "cm": "cm|centimet(er|re)s?",
    "dm": "dm",
    "m": "m|met(er|re)s?",
    "km": "km|kilomet(er|re)s?",
    "ft": "ft|feet|foot",
    "inch": "inch(es)?",
    "Å": "å|angstroms?",
    "pixel": "px|pix|pixels?",
    DEGREES: "°|deg|degrees?|dd",
}

# Words for the two or three axes, best first, each with whether other words may come with it.
_AXES = [
    (("x", "y", "z"), True),
    (("easting", "northing"), True),
    (("eastings", "northings"), True),
    (("east", "north"), True),
    (("rechtswert", "hochwert"), True),
    (("longitude", "latitude"), True),
    (("longitud", "latitud"), True),
    (("long", "lat"), True),
    (("lon", "lat"), True),
    (("lng", "lat"), True),
    (("e", "n"), False),
    (("col", "row"), False),
    (("column", "row"), False),
]
_POSITION = re.compile(
    "(global|g|p|location|loc|position|pos|coordinates?|coords?|centroid|cent(er|re)|cell|point|spot|tree|stem|nucleus"
    "|of|mass|utm|map|decimal|gps|axis|image|pxl|in|fullres|spatial|cor|坐标|座標)*"
)
_NOT_POSITION = re.compile(
    "size|width|sigma|err|std|^sd$|var|veloc|speed|^[bdv]$|min|max|bound|bbox|feret|start|ellipse|offset|shift|drift"
    "|scale|resol|precis|uncert|displace|delta|^lp$|^s$|psf|moment|accel|length|umap|tsne|pca"
)
_ID = "(id|name|number|num|no|nr|nb|index|idx|label|code)?"
_TYPE = re.compile(
    "(cell|tree|point|object)?(phenotype|type|classification|class|species|sp|spp|taxon|marks?|latin|cluster|kind)"
    f"{_ID}|(category|genus|label|marker|channel|counter|gene|featurename|group)"
)
_SAMPLE = re.compile(
    f"(metadata|source)?(sample|image|img|plot|slide|frame|timepoint|file|replicate|rep|well|census|slice|scene|subject"
    f"|patient|animal|mouse|specimen|pattern|core|stand){_ID}|filename.*|(position)?t|time(index|step)?"
)
# These may be samples that lie on top of each other, or only districts of one map.
_DISTRICT = re.compile(
    f"(metadata)?(fov|roi|region|field|fieldofview|site|section|tile|quadrat|subplot|transect|block|series|year|day|date"
    f"|survey|visit|run|experiment|condition|treatment|donor|embryo|library|parcell?[ae]|placette|fläche|bild){_ID}"
    f"|.+(sample|image|plot|slide|frame|timepoint|replicate|(?<!s)core){_ID}|.+(census|annotation|file)(id|name|number)"
    "|annotationid|origident|time(s|sec|min|h|hours?|days?)"
)
_WITHIN_IMAGE = re.compile(f"(.*frame|time|t|slice|channel){_ID}|time(s|sec)")
_BARE = re.compile(r"(v|var|x|coordsx|c|col|column|field|dim|coord)?\d")


class Axes(NamedTuple):
    """The columns that hold x, y and perhaps z."""

    names: tuple[str, ...]
    degrees: bool = False


def key(name: object) -> str:
    """A name's letters and digits alone, in one case."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(name)).casefold())


def listed(names: Iterable[object], most: int = 12) -> str:
    shown = [repr(name[:60] if isinstance(name, str) else name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


def find_column(wanted: object, names: Sequence[str], argument: str) -> str:
    """The column that a user means, by its name in any case, with or without the unit, or by position from 0."""
    if str(wanted) in names:
        return str(wanted)
    if isinstance(wanted, int) and not isinstance(wanted, bool) and 0 <= wanted < len(names):
        return names[wanted]
    for spelled in (key, lambda name: "".join(_words(name)[0])):
        if len(alike := [name for name in names if spelled(name) == key(wanted)]) == 1:
            return alike[0]
    raise InputError(f"There is no column {wanted!r} for ", Keyword(argument), f". There are {listed(names, 40)}.")


def unit_named(text: str) -> str | None:
    """The usual spelling of a unit such as "um" or "(pixels)"."""
    text = unicodedata.normalize("NFKC", text).casefold().strip(" ()[]{}")
    return next((unit for unit, spellings in _UNITS.items() if re.fullmatch(spellings, text)), None)


def unit_of(name: str) -> str | None:
    return _words(name)[1]


def coordinate_columns(names: Sequence[str]) -> list[Axes]:
    """Every set of columns whose names differ only in the axis, most likely first."""
    if len(names) < 2:
        return []
    found: dict[tuple[str, ...], tuple[tuple[int, ...], Axes]] = {}
    spelled: dict[str, list[str]] = {}
    for name in names:
        spelled.setdefault("".join(_words(name)[0]), []).append(name)
    for place, name in enumerate(names):
        for rank, (axes, free) in enumerate(_AXES):
            for before, after, plain in _around(axes[0], _words(name)[0], free):
                partners = [spelled.get(before + axis + after) for axis in axes[1:]]
                if partners[0]:
                    chosen = (name, *(min(some, key=partial(_unlike, name)) for some in partners if some))
                    stem, unlike = before + after, max(_unlike(name, other) for other in chosen[1:])
                    order = (not free, not plain, rank, bool(stem), not re.search("^g$|global", stem), *unlike, place)
                    found.setdefault(chosen, (order, Axes(chosen, axes[1].startswith("lat"))))
    return [axes for _, axes in sorted(found.values())] or _array_axes(names)


def is_lone_x(name: str) -> bool:
    """Whether this could name the only coordinate of points on a line."""
    return bool(_POSITION.fullmatch(re.sub("x(?!l|is)", "", "".join(_words(name)[0]), count=1)))


def degree_axis(name: str) -> int | None:
    """0 for a longitude, 1 for a latitude."""
    words = _words(name)[0]
    named = (i for axes, _ in _AXES if axes[1].startswith("lat") for i in (0, 1) if _around(axes[i], words, True))
    return next(named, None)


def is_bare(name: str) -> bool:
    """Whether a program made this name up, as R does V1."""
    return bool(_BARE.fullmatch(key(name)))


def is_type(name: str) -> bool:
    return bool(_TYPE.fullmatch(key(name)))


def is_sample(name: str) -> bool:
    return bool(_SAMPLE.fullmatch(_without_brackets(name)))


def is_district(name: str) -> bool:
    return bool(_DISTRICT.fullmatch(_without_brackets(name)))


def is_within_image(name: str) -> bool:
    """Whether this column only tells apart the exposures that localisation microscopy adds up to one image."""
    return bool(_WITHIN_IMAGE.fullmatch(_without_brackets(name)))


def is_localisation_table(names: Sequence[str], unit: str | None) -> bool:
    evidence = "photon|precision|uncertainty" if unit == "nm" else "photons"
    return any(re.search(evidence, key(name)) for name in names)


def _without_brackets(name: str) -> str:
    return key(re.sub(r"[(\[].*", "", name))


@lru_cache(4096)
def _words(name: str) -> tuple[tuple[str, ...], str | None]:
    """A name's words, and apart from them its unit."""
    text = unicodedata.normalize("NFKC", name[:200])
    words = re.findall(r"[^\W_]+|°", re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=^[xyz])(?=[A-Z][a-z])", " ", text).casefold())
    for at in range(len(words) - 1, 0, -1):
        if unit := unit_named(words[at]):
            return (*words[: at - (at > 1 and words[at - 1] == "in")], *words[at + 1 :]), unit
    return tuple(words), None


def _around(axis: str, words: tuple[str, ...], free: bool) -> list[tuple[str, str, bool]]:
    """The letters before and after each mention of an axis, and whether they only say "position"."""
    joined, found = "".join(words), []
    for match in re.finditer(axis, joined) if axis in joined else ():
        before, after = joined[: match.start()], joined[match.end() :]
        plain = bool(_POSITION.fullmatch(before) and _POSITION.fullmatch(after))
        apart = any(word == axis and "".join(words[:at]) == before for at, word in enumerate(words))
        short = len(before + after) == 1 or unit_named(after) is not None  # XM, px, x0, xnm
        if plain or (free and (apart or short) and not _NOT_POSITION.search(before + after)):
            found.append((before, after, plain))
    return found


def _unlike(first: str, second: str) -> tuple[bool, bool]:
    """Whether two names differ in unit, and in case: R saves row names as X, beside x and y."""
    return unit_of(first) != unit_of(second), first.islower() != second.islower()


def _array_axes(names: Sequence[str]) -> list[Axes]:
    """scikit-image and napari number an image's axes, with x last."""
    for stem in ("centroid", "axis"):
        numbered = sorted((name for name in names if re.fullmatch(rf"{stem}[012]", key(name))), key=key)
        if len(numbered) > 1 and key(numbered[0]).endswith("0"):
            return [Axes(tuple(reversed(numbered)))]
    return []
