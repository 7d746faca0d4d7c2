"""The networks that a comparison runs on: one, or a sweep."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from mmwave_gym.config import Config, make_config, overridden
from mmwave_gym.maps.channel_map import ChannelMap, shipped_maps
from mmwave_gym.routes.windows import Windows
from mmwave_gym.support.limits import MAX_SCENARIOS, check_limit


def swept(
    config: Config | None,
    fields: Mapping[str, Any],
    sweep: Mapping[str, Iterable[Any]],
    defaults: Mapping[str, Any],
    testing: bool,
) -> dict[str, Config]:
    """A named configuration for each combination of the `sweep`'s values.

    Only when `testing` do users stand on a map's test streets by default.
    """
    choices = []
    for name, values in sweep.items():
        several = isinstance(values, Iterable) and not isinstance(values, str)
        listed = list(itertools.islice(values, MAX_SCENARIOS + 1)) if several else []
        if not listed:
            raise ValueError(f"the sweep of {name} needs a list of values, got {values!r}")
        choices.append(listed)
    count = math.prod(map(len, choices))
    check_limit(count, MAX_SCENARIOS, "the sweep has at least {} scenarios", "sweep fewer values")
    scenarios = {}
    for combination in itertools.product(*choices):
        point = dict(zip(sweep, combination, strict=True))
        built = _with_points(make_config(config, overridden(fields, point), defaults), testing)
        label = ", ".join(f"{name}={value}" for name, value in point.items()) or _label(built)
        if label in scenarios:
            raise ValueError(f"the sweep has {label} twice")
        scenarios[label] = built
    return scenarios


def _with_points(config: Config, testing: bool) -> Config:
    city = config.channel_map
    if city is None or config.map_points or config.user_positions:
        return config
    if not city.test_points.any():
        return config.replace(map_points="all")
    return config.replace(map_points="test" if testing else "training")


def spoilt_streets(configs: Iterable[Config]) -> list[str]:
    """A warning for a run on training or validation seeds, if users stand on test streets."""
    spoilt = any(
        c.channel_map and c.map_points in ("test", "all") and c.channel_map.test_points.any()
        for c in configs
        if c.trajectories is None
    )
    return [
        "these seeds are for training and tuning, but map_points puts users on the test streets: "
        "a policy that is tuned here has seen them"
    ] * spoilt


def short_recordings(configs: Iterable[Config]) -> list[str]:
    """Warnings about trajectories that are too short for an episode, or to hold a test out."""
    found = []
    for config in configs:
        if config.trajectories is not None:
            windows = Windows(config.trajectories, config.slot_s, config.episode_slots)
            start = f"the trajectories fill {windows.slots:,} slots"
            if windows.slots < config.episode_slots:
                found.append(
                    f"{start}, and an episode has {config.episode_slots:,}: the rest have no "
                    "users, and count in every mean. Lower episode_slots"
                )
            elif not windows.apart:
                found.append(
                    f"{start}, which is less than two episodes, so test seeds play the routes that "
                    "training seeds do"
                )
    return list(dict.fromkeys(found))


def _label(config: Config) -> str:
    if config.trajectories is not None:
        place = "" if config.channel_map is None else config.channel_map.name or "map"
        return f"{place or config.preset}, routes {config.trajectories.fingerprint[-32:-24]}"
    if config.channel_map is None:
        return config.preset
    name = config.channel_map.name or "map"
    if name in shipped_maps() and config.channel_map != ChannelMap.load(name):
        name = f"own {name}"  # another trace of the same scene
    return f"{name}, {config.map_points} points" if config.map_points else name
