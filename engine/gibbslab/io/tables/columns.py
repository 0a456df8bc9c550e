"""What a column's name says about it: a coordinate and its unit, a type, or a sample."""

import itertools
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
_ANY_UNIT = re.compile("|".join(_UNITS.values()))

METRES = {"Å": 1e-10, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 0.01, "dm": 0.1, "m": 1.0, "km": 1e3}
METRES |= {"inch": 0.0254, "ft": 0.3048}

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
_TAXON = re.compile(
    f"(tree)?(species|sp|spp|taxon|latin){_ID}|.*(phenotype|celltype)(cluster)?{_ID}|mnemonic|spcd"
    "|(scientific|common)name"
)
_TYPE = re.compile(
    f"(cell|tree|point|object)?(type|classification|class|marks?|cluster|kind){_ID}"
    f"|{_TAXON.pattern}|classifierlabel|leiden|louvain"
)
_PERHAPS_TYPE = re.compile("category|genus|label|marker|channel|counter|gene|featurename|group")
_SAMPLE = re.compile(
    f"(metadata|source)?(sample|image|img|plot|slide|frame|timepoint|file|replicate|rep|well|census|slice|scene|subject"
    f"|patient|animal|mouse|specimen|pattern|core|stand|library){_ID}|filename.*|imagelocation|(position)?t|time(index|step)?"
)
# These may be samples that lie on top of each other, or only districts of one map.
_DATE = re.compile(
    f"(exact|survey|census|sampling|obs|observation|measurement|event|visit)?(date|datetime|day){_ID}"
    "|date(measured|surveyed|collected|recorded|ofsurvey)"
)
_YEAR = re.compile("(census|survey|inventory|inv|measurement|meas|sampling)?(year|yr)")
_PART_OF_PLOT = re.compile(f"(tile|quadrat|subplot|subp|transect|block){_ID}")
_DISTRICT = re.compile(
    f"(metadata)?(fov|roi|region|analysisregion|field|fieldofview|site|section|tma.*|punch|series|survey"
    f"|visit|run|batch|experiment|condition|treatment|donor|embryo|parcell?[ae]|placette|fläche|bild){_ID}"
    f"|.+(sample|image|plot|slide|frame|timepoint|replicate|(?<!s)core){_ID}|.+(census|annotation|file)(id|name|number)"
    f"|annotationid|origident|dataset|inventory|campaign|(census|survey)round|time(s|sec|min|h|hours?|days?)|.*[xy]tile"
    f"|(metadata)?({_DATE.pattern}|{_YEAR.pattern}|{_PART_OF_PLOT.pattern})"
)
_TIME = re.compile(f".*(frame|time|step|census|year|yr|visit|survey|inventory|campaign|date|day).*|(position)?t{_ID}")
_WITHIN_IMAGE = re.compile(f"(.*frame|time|t|slice|channel){_ID}|time(s|sec)")
_POST = re.compile(f"(ref|reference)?(post|station|stake|point){_ID}")
_STEM_MAP = re.compile(
    "^tree|^stem(?!cell)|dbh|crown|canopy|elevation|altitude|quadrat|census|survey|^gx$|easting|^spp?$"
)
_BARE = re.compile(r"(v|var|x|coordsx|c|col|column|field|dim|coord)?\d")


class Axes(NamedTuple):
    """The columns that hold x, y and perhaps z.

    With `far_ends` they are one corner of each object's box. If `polar`, they are a distance and a bearing.
    """

    names: tuple[str, ...]
    degrees: bool = False
    far_ends: tuple[str, ...] = ()
    polar: bool = False


def key(name: object) -> str:
    """A name's letters and digits alone, in one case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", str(name)).casefold()))


def listed(names: Iterable[object], most: int = 12) -> str:
    shown = [repr(name[:60] if isinstance(name, str) else name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


def find_column(wanted: object, names: Sequence[str], argument: str) -> str:
    """The column that a user means, by its name in any case, with or without the unit, or by position from 0."""
    if str(wanted) in names:
        return str(wanted)
    if isinstance(wanted, int) and not isinstance(wanted, bool) and 0 <= wanted < len(names):
        return names[wanted]
    for spelled in (key, _stem):
        if len(alike := [name for name in names if spelled(name) == key(wanted)]) == 1:
            return alike[0]
    raise InputError(f"There is no column {wanted!r} for ", Keyword(argument), f". There are {listed(names, 40)}.")


def unit_named(text: str) -> str | None:
    """The usual spelling of a unit such as "um" or "(pixels)"."""
    text = unicodedata.normalize("NFKC", text).casefold().strip(" ()[]{}")
    if not _ANY_UNIT.fullmatch(text):
        return None
    return next(unit for unit, spellings in _UNITS.items() if re.fullmatch(spellings, text))


def unit_of(name: str) -> str | None:
    return _words(name)[1]


def coordinate_columns(names: Sequence[str]) -> list[Axes]:
    """Every set of columns whose names differ only in the axis, most likely first."""
    if len(names) < 2:
        return []
    found: dict[tuple[str, ...], tuple[tuple[int, ...], Axes]] = {}
    spelled: dict[str, list[str]] = {}
    for name in names:
        spelled.setdefault(_stem(name), []).append(name)
    for place, name in enumerate(names):
        words, letters = _words(name)[0], _stem(name)
        for rank, (axes, free) in enumerate(_AXES):
            for before, after, plain in _around(axes[0], words, free) if axes[0] in letters else ():
                partners = [spelled.get(before + axis + after) for axis in axes[1:]]
                if partners[0]:
                    chosen = (name, *(min(some, key=partial(_unlike, name)) for some in partners if some))
                    stem, unlike = before + after, max(_unlike(name, other) for other in chosen[1:])
                    order = (not free, not plain, rank, bool(stem), not re.search("^g$|global", stem), *unlike, place)
                    found.setdefault(chosen, (order, Axes(chosen, axes[1].startswith("lat"))))
    return [axes for _, axes in sorted(found.values())] or _array_axes(names) or _glued_axes(names) or _box_axes(names)


def polar_columns(names: Sequence[str]) -> tuple[str, ...]:
    """A distance and a compass bearing, if there are both."""
    bearings = [
        name for name in names if re.search("azimut|bearing|compass|heading|^azi?m?$|^(direction|angle)$", _stem(name))
    ]
    distances = [
        name for name in names if re.search("distan[cz]|dist$|^dist(to|from)|^(hd|range|entfernung)$", _stem(name))
    ]
    distances.sort(key=lambda name: ("slope" in key(name), not re.search("^h|stem|tree", key(name))))
    return (distances[0], bearings[0]) if bearings and distances else ()


def is_lone_x(name: str) -> bool:
    """Whether this could name the only coordinate of points on a line."""
    return bool(_POSITION.fullmatch(re.sub("x(?!l|is)", "", _stem(name), count=1)))


def degree_axis(name: str) -> int | None:
    """0 for a longitude, 1 for a latitude."""
    words = _words(name)[0]
    named = (i for axes, _ in _AXES if axes[1].startswith("lat") for i in (0, 1) if _around(axes[i], words, True))
    return next(named, None)


def is_bare(name: str) -> bool:
    """Whether a program made this name up, as R does V1."""
    return bool(_BARE.fullmatch(key(name)))


def is_type(name: str, surely: bool = False) -> bool:
    return bool(_TYPE.fullmatch(key(name)) or (not surely and _PERHAPS_TYPE.fullmatch(key(name))))


def is_taxon(name: str) -> bool:
    """Whether this names species or cell types, and not just any kind of thing."""
    return bool(_TAXON.fullmatch(key(name)))


def is_year(name: str) -> bool:
    return bool(_YEAR.fullmatch(_without_brackets(name)))


def is_census(name: str) -> bool:
    return "census" in key(name) and not is_date(name)


def is_post(name: str) -> bool:
    """Whether this names the posts from which distances and bearings were taken."""
    return bool(_POST.fullmatch(key(name)))


def is_stem_map(names: Sequence[str]) -> bool:
    """Whether these are the columns of a survey in the field, which takes days and may record heights."""
    return any(_STEM_MAP.search(key(name)) for name in names)


def is_date(name: str) -> bool:
    return bool(_DATE.fullmatch(_without_brackets(name)))


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(_without_brackets(name)))


def is_part_of_plot(name: str) -> bool:
    """Whether this column's groups tile one map, so that the bare ground between them was mapped too."""
    return bool(_PART_OF_PLOT.fullmatch(_without_brackets(name)))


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


@lru_cache(4096)
def _without_brackets(name: str) -> str:
    return key(re.sub(r"[(\[].*", "", name))


def _stem(name: str) -> str:
    return "".join(_words(name)[0])


@lru_cache(4096)
def _words(name: str) -> tuple[tuple[str, ...], str | None]:
    """A name's words, and apart from them its unit."""
    text = unicodedata.normalize("NFKC", name[:200])
    words = re.findall(r"[^\W_]+|°", re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=^[xyz])(?=[A-Z][a-z])", " ", text).casefold())
    words = words[:1] if len(set(words)) == 1 else words  # CODEX writes X.X
    for at in range(len(words) - 1, 0, -1):
        if unit := unit_named(words[at]):
            return (*words[: at - (at > 1 and words[at - 1] == "in")], *words[at + 1 :]), unit
    return tuple(words), None


def _around(axis: str, words: tuple[str, ...], free: bool) -> list[tuple[str, str, bool]]:
    """The letters before and after each mention of an axis, and whether they only say "position"."""
    joined, found = "".join(words), []
    for match in re.finditer(axis, joined):
        before, after = joined[: match.start()], joined[match.end() :]
        plain = bool(_POSITION.fullmatch(before) and _POSITION.fullmatch(after))
        if not (plain or free):
            continue
        apart = any(word == axis and "".join(words[:at]) == before for at, word in enumerate(words))
        short = len(before + after) == 1 or unit_named(after) is not None  # XM, px, x0, xnm
        if plain or ((apart or short) and not _NOT_POSITION.search(before + after)):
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


def _glued_axes(names: Sequence[str]) -> list[Axes]:
    """Any word with the axis stuck to it, as in Xfield and Yfield."""
    stems, found = {_stem(name): name for name in names}, []
    for stem in stems:
        for shape in ("{}" + stem[1:], stem[:-1] + "{}"):
            spelled = [shape.format(axis) for axis in "xyz"]
            if spelled[0] == stem and spelled[1] in stems and not _NOT_POSITION.search(shape.format("")):
                found.append(Axes(tuple(stems[one] for one in spelled if one in stems)))
    return found


def _box_axes(names: Sequence[str]) -> list[Axes]:
    """The two ends of a bounding box along each axis, as in XMin, XMax, YMin and YMax."""
    stems = {_stem(name): name for name in names}
    for stem, (near, far) in itertools.product(stems, (("min", "max"), ("start", "end"))):
        for x in re.finditer("x", stem) if near in stem else ():
            lows = [stem[: x.start()] + axis + stem[x.end() :] for axis in "xyz"]
            lows = [low for low in lows if low in stems and low.replace(near, far) in stems]
            if len(lows) > 1 and lows[0] == stem:
                return [
                    Axes(tuple(map(stems.__getitem__, lows)), far_ends=tuple(stems[s.replace(near, far)] for s in lows))
                ]
    return []
