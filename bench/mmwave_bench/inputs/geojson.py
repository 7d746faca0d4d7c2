"""GeoJSON files of points, as tables."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmwave_gym.inputs.headings import WGS84, Source
from mmwave_gym.inputs.tables import Table

_BETWEEN = re.compile(r"[\s\x1e]*")
_MEMBERS = {"featurecollection": "features", "geometrycollection": "geometries"}


@dataclass(kw_only=True)
class _Features(Table):
    """Rows hold only positions: features may have thousands of property names between them."""

    records: list[dict[str, Any]]

    def column(self, place: int) -> list[str]:
        if place < 2:
            return super().column(place)
        return [_text(record.get(self.headings[place])) for record in self.records]


def read_geojson(text: str, path: Path) -> Table:
    """A row for each point, with its feature's properties. Raises `ValueError` for other shapes."""
    try:
        documents = list(_documents(text))
        features = [feature for document in documents for feature in _members(document)]
        points = [
            (count, feature, position)
            for count, feature in enumerate(features, 1)
            for position in _positions(feature, f"{path}, feature {count}")
        ]
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None
    if not points:
        raise ValueError(f"{path}: there are no features")
    records = [_properties(feature) for _, feature, _ in points]
    keys = list(dict.fromkeys(key for record in records for key in record))
    rows = [(count, position) for count, _, position in points]
    source = Source((0, 1), _epsg([*documents, *features], path))
    headings = ["lon", "lat", *keys]
    return _Features(path, headings, [source], rows, str(path), row_word="feature", records=records)


def _documents(text: str) -> Iterator[Any]:
    """One value, or one to a line. Numbers stay text, as in a CSV file."""
    decoder, end = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str), 0
    while (gap := _BETWEEN.match(text, end)) and gap.end() < len(text):
        document, end = decoder.raw_decode(text, gap.end())
        yield document


def _kind(value: Any) -> str:
    return str(value.get("type", "")).strip().lower() if isinstance(value, dict) else ""


def _members(value: Any) -> list[Any]:
    inside = value.get(_MEMBERS[_kind(value)]) if _kind(value) in _MEMBERS else value
    return [m for item in inside for m in _members(item)] if isinstance(inside, list) else [value]


def _positions(feature: Any, where: str) -> Iterator[list[str]]:
    shapes = feature.get("geometry") if _kind(feature) == "feature" else feature
    for shape in _members(shapes):
        if shape is None:
            raise ValueError(f"{where}: it has no geometry. Give it a Point, or delete it.")
        if not _kind(shape):
            raise ValueError(f'{where}: this is not GeoJSON, which has a "type". Save it as CSV.')
        if _kind(shape) not in ("point", "multipoint"):
            raise ValueError(
                f"{where}: {shape['type']!r:.40} is not a Point. Export points, such as centroids."
            )
        given = shape.get("coordinates")
        several = _kind(shape) == "multipoint" and isinstance(given, list) and given
        for position in several or [given]:
            if not isinstance(position, list) or len(position) < 2:
                raise ValueError(f"{where}: its coordinates are not [longitude, latitude]")
            yield [_text(value) for value in position[:2]]


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    given = feature.get("properties")
    properties = given if isinstance(given, dict) else {}
    return {"id": feature["id"]} | properties if "id" in feature else properties


def _text(value: Any) -> str:
    return "" if value is None else str(value).strip()


def _epsg(objects: list[Any], path: Path) -> int:
    """RFC 7946 allows only WGS 84, but GIS programs still write the earlier "crs" member."""
    objects = [item for item in objects if isinstance(item, dict)]
    objects += [item["geometry"] for item in objects if isinstance(item.get("geometry"), dict)]
    codes = set()
    for crs in {json.dumps(item["crs"]) for item in objects if item.get("crs")}:
        code = re.search(r'CRS:*84|EPSG(?:[:/][\d.]*[:/]|:|.*"code": ")(\d+)', crs, re.IGNORECASE)
        if not code:
            raise ValueError(f"{path}: the crs {crs:.100} has no EPSG code. Export it in WGS 84.")
        codes.add(int(code[1] or WGS84))
    if len(codes) > 1:
        raise ValueError(f"{path}: the features differ in their crs. Export them in WGS 84.")
    return codes.pop() if codes else WGS84
