"""Which columns of a list hold what, going by their headings."""

import re
import unicodedata
from dataclasses import dataclass
from difflib import get_close_matches

# Spellings in lower case and without punctuation. Earlier names win.
_SPELLINGS = {
    "x": ("x", "xm", "xmetres", "xmeters", "easting", "eastingm"),
    "y": ("y", "ym", "ymetres", "ymeters", "northing", "northingm"),
    "lat": ("lat", "latitude", "latdeg", "latitudedeg"),
    "lon": ("lon", "lng", "long", "longitude", "londeg", "longitudedeg"),
    "name": ("name", "sitename", "site", "siteid", "id", "cell", "cellid"),
    "channel": ("channel",),
    "rate": ("minratembps", "ratembps", "minrate", "rate"),
}
# The words that make a longer heading a coordinate. "X (longitude)" is a longitude.
_AXES = {
    "lon": {"lon", "lng", "long", "longitude"},
    "lat": {"lat", "latitude"},
    "x": {"x", "east", "easting", "eastings"},
    "y": {"y", "north", "northing", "northings"},
}
_AXIS_WORDS = {"n", "e"}.union(*_AXES.values())
_AFFIX = "coord(?:inate)?s?|pos(?:ition)?|loc|site|cell|gps|geo|point|utm|wgs|dd|dec|deg|k?m|ft"
_ANY_AXIS = "|".join(sorted(set().union(*_AXES.values())))
_GLUED = re.compile(f"({_AFFIX}|lat|lon|lng|long|x)?({_ANY_AXIS})({_AFFIX})?")
_NOT_A_POSITION = re.compile(
    r"\b(err(or)?|std|sigma|acc(uracy)?|vel(ocity)?|speed|size|dir(ection)?|min(utes)?|max"
    r"|sec(onds)?|offset|delta|rad(ians)?|px|pixels?|index|tile)\b"
)
_POINT = re.compile(
    r"\b(geo|geom(etry)?|geog(raphy)?|e?wk[tb]|shape|astext|(geo)?point|(geo)?location|position|pos"
    r"|coord(inate)?s?|gps|centroid)\b(?! empty)"
)
_UNITS_M = (
    dict.fromkeys(("m", "metres", "meters"), 1.0)
    | dict.fromkeys(("km", "kilometres", "kilometers"), 1000.0)
    | dict.fromkeys(("ft", "feet", "foot", "usft", "ftus"), 0.3048)
    | dict.fromkeys(("mi", "miles"), 1609.344)
    | {"yd": 0.9144, "yards": 0.9144, "cm": 0.01, "mm": 0.001}
)
# These two match a `plain` heading.
TIME_HEADING = re.compile(
    r"(gps|utc|unix|local|sim(ulation)?|base|event|fix|global|elapsed)?"
    r"((date|time|stamp|step|epoch|utc|slot|frame){1,3}|ts?|(recorded|logged|created)at)"
    r"(id|m?s|m?sec(ond)?s?|iso|local)?"
)
MOVER_HEADING = re.compile(
    r"(veh(icle)?|car|taxi|bus|user|ue|device|tracker|track|traj(ectory)?|trip|person|"
    r"ped(estrian)?|agent|node|object|driver)(id|no|nr|number|name|fid)?|u?id|name|imsi|imei|mmsi"
)
WGS84 = 4326
_WEB_MERCATOR = 3857


@dataclass(frozen=True)
class Source:
    """Where a list gives its positions: in an east and a north column, or both in one."""

    places: tuple[int, ...]
    epsg: int | None = None  # the reference system, if the file names one
    unit_m: float | None = None  # likewise
    north_first: bool | None = None  # the order within one column, if its heading gives it
    exact: bool = False  # the headings are among our own spellings


def plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).lower())


def _words(heading: str) -> list[str]:
    text = unicodedata.normalize("NFKC", heading).replace("°", " deg ")
    words = []
    for word in re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower()):
        glued = _GLUED.fullmatch(word)
        words += [part for part in glued.groups() if part] if glued else [word]
    return words


def _axes(words: list[str]) -> list[str]:
    """The axes that a heading names, in its order."""
    named = list(dict.fromkeys(axis for word in words for axis in _AXES if word in _AXES[axis]))
    return [axis for axis in named if axis in ("lat", "lon")] or named


def _frame(words: list[str]) -> tuple[int | None, float | None]:
    """The EPSG code and the unit that a heading states."""
    text, axes = " ".join(words), _axes(words)
    unit_m = next((_UNITS_M[word] for word in words if word in _UNITS_M), None)
    if "lat" in axes or "lon" in axes or re.search(r"\b(deg|degrees|dd)\b", text):
        return WGS84, None
    if code := re.search(rf"\b(?:epsg|srid) (\d+)|\b({WGS84}|{_WEB_MERCATOR})\b", text):
        return int(code[1] or code[2]), None
    if re.search(r"\b(web|pseudo) ?merc", text):
        return _WEB_MERCATOR, None
    # "WGS 84 / UTM 31N" is in metres.
    if re.search(r"\bwgs\b", text) and "utm" not in words and unit_m is None:
        return WGS84, None
    return None, unit_m


def _place(headings: list[str], column: str) -> int | None:
    texts = [plain(heading) for heading in headings]
    return next((texts.index(name) for name in _SPELLINGS[column] if name in texts), None)


def exact_sources(headings: list[str]) -> list[Source]:
    """The pairs of columns that have our own spellings, latitude and longitude first."""
    found = []
    for axes in (("lon", "lat"), ("x", "y")):
        east, north = (_place(headings, axis) for axis in axes)
        if east is not None and north is not None:
            frame = _frame([axes[0], *_words(headings[east]), *_words(headings[north])])
            found.append(Source((east, north), *frame, exact=True))
    return found


def likely_sources(headings: list[str]) -> list[Source]:
    """Pairs such as pos_x and pos_y, and columns that may hold whole points; the surest first."""
    pairs: dict[tuple[str, ...], dict[str, int]] = {}
    found = []
    for place, heading in enumerate(headings):
        words = _words(heading)
        axes, text = _axes(words), " ".join(words)
        if _NOT_A_POSITION.search(text):
            continue
        if len(axes) == 1:
            rest = tuple(word for word in words if word not in _AXIS_WORDS)
            pairs.setdefault(rest, {}).setdefault(axes[0], place)
        elif axes or _POINT.search(text):
            north_first = axes[0] in ("lat", "y") if axes else None
            found.append(Source((place,), *_frame(words), north_first=north_first))
    for places in pairs.values():
        for east, north in (("lon", "lat"), ("x", "y")):
            if east in places and north in places:
                frame = _frame(_words(headings[places[east]]))
                found.append(Source((places[east], places[north]), *frame))
    return sorted(found, key=lambda source: (source.epsg != WGS84, -len(source.places)))


def check_unique(headings: list[str], source: Source, where: str) -> None:
    """Raise `ValueError` if another column has the same meaning as one of an exact `source`."""
    for column, spellings in _SPELLINGS.items():
        if source.exact and any(plain(headings[place]) in spellings for place in source.places):
            _require_one(headings, column, where)


def has_minutes(headings: list[str]) -> bool:
    return any(re.fullmatch("lat(itude)?(min(utes)?|mm?)", plain(text)) for text in headings)


def _require_one(headings: list[str], column: str, where: str) -> None:
    if sum(plain(heading) in _SPELLINGS[column] for heading in headings) > 1:
        raise ValueError(f"{where}: there are two {column} columns. Keep one.")


def optional_places(
    headings: list[str], columns: tuple[str, ...], where: str
) -> tuple[dict[str, int], list[str]]:
    """Where those of `columns` are that the list has, and notices about look-alikes.

    Other columns are ignored, so a misspelt one would vanish without a word: it is a `ValueError`.
    """
    places = {name: place for name in columns if (place := _place(headings, name)) is not None}
    notices = []
    for column, advice, misspelt, related in (
        ("channel", "channel", r"chann?el+s?", r"chan(nel)?( (id|no|nr|num|number|index))?"),
        (
            "rate",
            "rate_mbps, with values in Mbps",
            r"(min)?rate.*(bps|bits?)",
            r".*(\brate\b|bps).*",
        ),
    ):
        if column in columns and column in places:
            _require_one(headings, column, where)
        elif column in columns:
            for heading in headings:
                text, words = plain(heading), _words(heading)
                # RAT is the radio access technology.
                typo = (
                    len(words) == 1
                    and text != "rat"
                    and get_close_matches(text, _SPELLINGS[column], 1, 0.8)
                )
                if typo or re.fullmatch(misspelt, text):
                    raise ValueError(f"{where}: unknown column {heading!r}. Did you mean {advice}?")
                if re.fullmatch(related, " ".join(words)):
                    notices.append(f"{where}: {heading!r} is ignored. To use it, name it {advice}.")
    return places, notices
