"""What one cell can hold: a number, an angle, or a whole point."""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

_PLAIN = re.compile(r"-?\d{1,20}(?:\.\d+)?")
_GROUP_MARKS = {".": "[ '\u2019,]", ",": "[ '\u2019.]"}
_NUMBERS = {
    mark: re.compile(
        rf"([-+]?)([1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d*)(?:[{mark}](\d*))?([eE][-+]?\d+)?"
    )
    for mark, group in _GROUP_MARKS.items()
}
_PART = r"\d{1,3}(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"([-+NSEW]?) ?({_PART})(?:(?:[°o:-] ?| )({_PART})(?:(?:['\u2019\u2032:-] ?| )({_PART}))?)?"
    r"[°o'\"\u2019\u201d\u2032]{0,2} ?([NSEW]?)"
)
# Only what starts as a point goes to shapely: other shapes can be huge, or nested without end.
_WKT = re.compile(r"(?:SRID=(\d+); ?)?((?:MULTI)?POINT.{,200})", re.IGNORECASE)
_WKB = re.compile(
    r"(?:01(?:0100|E903|D107|B90B)|00..00(?:0001|03E9|07D1|0BB9))[\dA-F]{32,80}", re.IGNORECASE
)


class Geometry(NamedTuple):
    """A point in a format that fixes the order: east first."""

    x: float
    y: float
    epsg: int | None


def _tidy(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).replace("−", "-").split())


def number(cell: str, mark: str) -> float | None:
    """The value of `cell` if `mark` is the decimal mark; None if it has none that way."""
    if mark == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    parts = _NUMBERS[mark].fullmatch(_tidy(cell).removesuffix("°"))
    if not parts or not (parts[2] or parts[3]):
        return None
    whole = re.sub(_GROUP_MARKS[mark], "", parts[2])
    value = float(f"{parts[1]}{whole}.{parts[3] or 0}{parts[4] or ''}")
    return value if math.isfinite(value) else None


def angle_deg(cell: str, hemispheres: str) -> float | None:
    """The value of 51.6, 51,6 N or 51°36'04"N. `hemispheres` is "NS" or "EW"."""
    if _PLAIN.fullmatch(cell):
        return float(cell)
    parts = _ANGLE.fullmatch(_tidy(cell))
    if not parts:
        return number(cell, "," if "," in cell else ".")
    before, *texts, after = parts.groups()
    values = [float(text.replace(",", ".")) for text in texts if text]
    side = before + after
    if (
        side not in ("", "+", "-", *hemispheres)
        or any(value >= 60 for value in values[1:])
        or not all(value.is_integer() for value in values[:-1])
    ):
        return None
    size_deg = sum(value / 60**place for place, value in enumerate(values))
    return -size_deg if side in ("-", hemispheres[1]) else size_deg


def geometry(cell: str) -> Geometry | None:
    """A point in well-known text, or in the hexadecimal binary that PostGIS exports."""
    text = _WKT.fullmatch(_tidy(cell))
    if not (text or _WKB.fullmatch(cell)):
        return None
    import shapely

    with np.errstate(all="ignore"):
        shape = shapely.from_wkt(text[2], "ignore") if text else shapely.from_wkb(cell, "ignore")
    at = shapely.get_coordinates(shape).ravel().tolist()
    if len(at) != 2 or not all(map(math.isfinite, at)):
        return None
    epsg = int(text[1] or 0) if text else int(shapely.get_srid(shape))
    return Geometry(at[0], at[1], epsg or None)


def halves(cell: str) -> tuple[str, str] | None:
    """The two coordinates in "51.6, 5.4", "(51.6 5.4)" or "51,6; 5,4", as text."""
    text = _tidy(cell).strip("()[] ")
    for separator in (";", ", ", "(?<=[NSEW]) ", " ", ","):
        parts = [part.strip() for part in re.split(separator, text)]
        # "51,6" is one number with a decimal comma.
        if len(parts) == 2 and (separator != "," or "." in text or cell[0] in "(["):
            readings = [
                (number(p, "."), number(p, ","), angle_deg(p, "NS"), angle_deg(p, "EW"))
                for p in parts
            ]
            if (None,) * 4 not in readings:
                return parts[0], parts[1]
    return None
