"""Configuration fields from TOML, YAML and JSON files, and from `field=value` text."""

import json
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from mmwave_bench.inputs.demand import read_demand
from mmwave_gym.config import Config
from mmwave_gym.inputs.text import decoded, read_bytes, require_decoded
from mmwave_gym.maps.channel_map import is_fingerprint, shipped_maps
from mmwave_gym.routes.trajectories import names_routes
from mmwave_gym.support.errors import unknown_name

_FORMAT_VERSION = 1
_MAX_MB = 32


def _without_repeats(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    keys = [key for key, _ in pairs]
    for key in keys:
        if keys.count(key) > 1:
            raise ValueError(f"{key!r} is set twice")
    return dict(pairs)


class _Loader(yaml.SafeLoader):
    """YAML keeps the last of two equal keys, and reads 010 as 8. Both hide mistakes."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        _without_repeats([(key.value, None) for key, _ in node.value if isinstance(key.value, str)])
        return super().construct_mapping(node, deep)


_Loader.add_constructor(
    "tag:yaml.org,2002:int",
    lambda _, node: int(node.value) if re.fullmatch(r"[-+]?[\d_]+", node.value) else node.value,
)


def _yaml(text: str) -> Any:
    return yaml.load(text, _Loader)


_PARSERS: dict[str, Callable[[str], Any]] = {
    ".toml": tomllib.loads,
    ".yaml": _yaml,
    ".yml": _yaml,
    ".json": lambda text: json.loads(text, object_pairs_hook=_without_repeats),
}


def read_config(path: str | Path) -> dict[str, Any]:
    """The fields in a TOML, YAML or JSON file, as keywords for `gym.make` or `benchmark`.

    A relative path in `channel_map`, `trajectories` or `demand_mbps` starts at the file's folder.

    Raises:
        ValueError: naming the file and the cause, if it cannot be parsed or a field is unknown.
        OSError: if it cannot be read.
    """
    path = Path(path)
    if path.suffix.lower() not in _PARSERS:
        raise ValueError(f"{path}: a configuration file ends in {', '.join(_PARSERS)}")
    text = decoded(read_bytes(path, _MAX_MB), path)
    for number, line in enumerate(text.split("\n"), 1):
        require_decoded(line, f"{path}, line {number}")
    try:
        content = _PARSERS[path.suffix.lower()](text)
        if not isinstance(content, dict) or not content:
            raise ValueError("expected field names with their values at the top level")
        named, fields = _named(content), _fields(content)
        if isinstance(fields.get("channel_map"), str):
            fields["channel_map"] = _map_beside(path, named["channel_map"].strip())
        if isinstance(routes := fields.get("trajectories"), str) and not names_routes(routes):
            log = Path(named["trajectories"].strip()).expanduser()
            fields["trajectories"] = str(path.absolute().parent / log)
        if isinstance(fields.get("demand_mbps"), str):
            table = Path(named["demand_mbps"].strip()).expanduser()
            fields["demand_mbps"] = read_demand(path.absolute().parent / table)
        version = fields.pop("format_version", _FORMAT_VERSION)
        if version != _FORMAT_VERSION:
            raise ValueError(f"format_version {version!r} needs a newer mmwave-gym")
        for name in fields:
            if name not in Config.model_fields:
                raise unknown_name("configuration field", name, Config.model_fields)
    except (ValueError, yaml.YAMLError, RecursionError) as error:
        hint = ". It has no-break spaces: make them ordinary ones." if "\xa0" in text else ""
        raise ValueError(f"{path}: {' '.join(str(error).split())}{hint}") from None
    return fields


def _named(content: dict[Any, Any]) -> dict[str, Any]:
    return _without_repeats([(_word(str(name)), value) for name, value in content.items()])


def _fields(content: dict[Any, Any]) -> dict[str, Any]:
    """Those of the top level, or of a tier. A tier's name keeps its case."""
    fields = {
        name: value if name in ("name", "tier_name") else _value(_word(value))
        for name, value in _named(content).items()
    }
    if isinstance(tiers := fields.get("tiers"), list):
        fields["tiers"] = [_fields(tier) if isinstance(tier, dict) else tier for tier in tiers]
    return fields


def _map_beside(path: Path, text: str) -> str:
    """A shipped map's name, or a path, which keeps its case and starts at the file's folder."""
    if text.lower() in shipped_maps():
        return text.lower()
    if not text or is_fingerprint(text):
        return text
    return str(path.absolute().parent / Path(text).expanduser())


def _word(value: Any) -> Any:
    """Fields' names and their choices are all in lower case."""
    return value.strip().lower() if isinstance(value, str) else value


def _value(value: Any) -> Any:
    """TOML has no null, so the word "none" stands for it everywhere."""
    return None if isinstance(value, str) and value.lower() == "none" else value


def parse_values(text: str) -> list[Any]:
    """Comma-separated values as typed on a command line; brackets or parentheses make a list."""
    if not re.search("['\"]", text):
        text = text.replace("(", "[").replace(")", "]")
    try:
        return [_value(value) for value in _yaml(f"[{text}]")]
    except (yaml.YAMLError, TypeError):
        raise ValueError(f"cannot read the value {text!r}: check its brackets and quotes") from None


def parse_assignment(text: str) -> tuple[str, list[Any]]:
    name, _, values = text.partition("=")
    if not name.strip() or not values.strip():
        raise ValueError(f"expected name=value, got {text!r}")
    return name.strip(), parse_values(values)


def parse_settings(texts: list[str]) -> dict[str, Any]:
    """`name=value` texts as a dictionary. Several values, as in grid=3,4, make a list."""
    pairs = map(parse_assignment, texts)
    return {name: values[0] if len(values) == 1 else values for name, values in pairs}
