"""The configuration fields that a channel map decides, or leaves without a meaning."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

from mmwave_gym.maps.channel_map import ChannelMap, find_map

# A configuration holds the map itself, and JSON its fingerprint. No path is kept, so a file that
# moves or changes cannot change what either means.
MapField = Annotated[
    ChannelMap | None,
    PlainValidator(lambda value: None if value is None else find_map(value)),
    PlainSerializer(
        lambda city, info: city.fingerprint if city and info.mode_is_json() else city, Any
    ),
]

_SITES, _LOSSES = "the map has its own sites", "the map has its own path losses"
# Each must have the map's value if it has one, and otherwise keep its default.
_DECIDED = {
    "grid": _SITES,
    "site_distance_m": _SITES,
    "bs_positions": _SITES,
    "area_m": "the map has its own area",
    "torus": "a map does not wrap around",
    "clusters": "users are drawn evenly from the map's points",
    "channel_model": _LOSSES,
    "path_loss_model": _LOSSES,
    "los_model": _LOSSES,
    "shadowing_los_db": _LOSSES,
    "shadowing_nlos_db": _LOSSES,
    "blocker_fraction": "the map already decides which links are blocked",
}
# These are free unless the map records them.
_RECORDED = {
    "carrier_ghz": "the map was made at {:g} GHz",
    "height_difference_m": "the map's antennas are {:g} m apart in height",
}


def fields_from(channel_map: ChannelMap) -> dict[str, Any]:
    """The values that the map gives to fields, in the form that a `Config` keeps."""
    west_m, south_m, east_m, north_m = channel_map.bounds_m
    fields: dict[str, Any] = {
        "bs_positions": tuple(map(tuple, channel_map.bs_positions.tolist())),
        "area_m": (east_m - west_m, north_m - south_m),
        "torus": False,
    }
    if channel_map.bs_names is not None:
        fields["bs_names"] = channel_map.bs_names
    if channel_map.carrier_ghz is not None:
        fields["carrier_ghz"] = channel_map.carrier_ghz
    if channel_map.bs_height_m is not None and channel_map.user_height_m is not None:
        fields["height_difference_m"] = abs(channel_map.bs_height_m - channel_map.user_height_m)
    return fields


def points_in_use(config: Any) -> str:
    """Its `map_points`, or what stands for that when it is unset."""
    return config.map_points or ("all" if config.user_positions else "training")


def allowed_points(channel_map: ChannelMap, points: str) -> NDArray[np.bool_]:
    """(points,) those that a value of `map_points` stands for."""
    held_out = channel_map.test_points
    return {"training": ~held_out, "test": held_out, "all": held_out | ~held_out}[points]


def refuse_contradictions(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
    """Raise a `ValueError` for the first of a configuration's `values` that its map rules out."""
    channel_map, points = values["channel_map"], values["map_points"]
    if channel_map is None:
        if points is not None:
            raise ValueError(f"map_points={points!r} needs a channel_map")
        return
    if values["tiers"]:
        raise ValueError("tiers contradicts channel_map, which has paths from its own sites only")
    own = fields_from(channel_map)
    recorded = {name: why.format(own[name]) for name, why in _RECORDED.items() if name in own}
    for name, reason in (_DECIDED | recorded).items():
        if values[name] != own.get(name, defaults[name]):
            raise ValueError(
                f"{name}={values[name]!r:.60} contradicts channel_map, since {reason}: leave it out"
            )
    if points is not None and values["user_positions"] is not None:
        raise ValueError("user_positions fixes the users, so map_points does not apply")
    if points == "test" and not channel_map.test_points.any():
        raise ValueError(
            "map_points='test', but this channel_map holds no points out: give it test_points"
        )


def released(values: Mapping[str, Any], defaults: Mapping[str, Any], new: Any) -> dict[str, Any]:
    """For a change to the map `new`: the `values`, less those that were never the user's choice."""
    old = values.get("channel_map")
    implied = {name: defaults[name] for name in (*_DECIDED, *_RECORDED)}
    implied |= {} if old is None else fields_from(old)
    if new is None:
        implied["map_points"] = values.get("map_points")
    return {k: value for k, value in values.items() if k not in implied or value != implied[k]}
