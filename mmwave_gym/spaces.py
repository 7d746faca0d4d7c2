"""The observation of a drop."""

from collections.abc import Collection, Iterator, Mapping
from itertools import repeat
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, Space
from numpy.typing import NDArray

from mmwave_gym.config import Config
from mmwave_gym.kernels.drops import DB_RANGE

Observation = dict[str, NDArray[Any]]

LINK_KEYS = ("sinr_db", "snr_db", "misalignment_deg", "bs_beam", "user_beam", "action_mask")
USER_KEYS = ("min_rate_mbps", "present")
OBSERVED = LINK_KEYS + USER_KEYS


class ObservationSpace(Dict):
    """A Dict that knows its network: learning libraries show a policy only the spaces."""

    config: Config


def observation_space(config: Config, **more: Box) -> Space[Any]:
    links, users = config.shape, (config.max_users,)
    half_beam_deg = max(tier.bs_beamwidth_deg for tier in (config, *config.tiers)) / 2
    return dict_space(
        config,
        {
            "sinr_db": Box(*DB_RANGE, links, np.float32),
            "snr_db": Box(*DB_RANGE, links, np.float32),
            "misalignment_deg": Box(-half_beam_deg, half_beam_deg, links, np.float32),
            # Gymnasium warns about a Box whose bounds coincide, as they would with one beam.
            "bs_beam": Box(0, max(1, config.num_bs_beams - 1), links, np.int32),
            "user_beam": Box(0, max(1, config.num_user_beams - 1), links, np.int32),
            "action_mask": Box(0, 1, links, np.int8),
            "min_rate_mbps": Box(0, float(np.max(config.min_rate_mbps)), users, np.float32),
            "present": Box(0, 1, users, np.int8),
            **more,
        },
    )


def dict_space(config: Config, boxes: dict[str, Any]) -> Space[Any]:
    space = ObservationSpace(boxes)
    space.config = config
    return space


def further_keys(space: Any, known: Collection[str], *shapes: tuple[int, ...]) -> dict[str, float]:
    """The other keys of a Dict, each with its largest bound. They must have one of the shapes."""
    found = {}
    for key in sorted(space.keys() - set(known)):
        found[key] = max(float(space[key].high.max()), -float(space[key].low.min()))
        if space[key].shape not in shapes or not 0 < found[key] < np.inf:
            raise ValueError(
                f"the observation's {key!r} cannot be split into scaled rows: it needs a finite "
                f"range, and the shape {' or '.join(map(str, shapes))}"
            )
    return found


def check_observation(observation: Observation, config: Config, batched: bool) -> None:
    """Raise a `ValueError` unless the observation is of this network.

    Compiled code indexes with its beams unchecked, so their range matters.
    """
    if not isinstance(observation, Mapping) or not set(OBSERVED) <= observation.keys():
        raise ValueError(
            f"expected the environment's own observation, a dict with {', '.join(LINK_KEYS)}, "
            f"{' and '.join(USER_KEYS)}; a wrapper may have changed it"
        )
    links = np.shape(observation["present"])[: int(batched)] + config.shape
    for key in OBSERVED:
        shape, expected = np.shape(observation[key]), links if key in LINK_KEYS else links[:-1]
        if shape != expected:
            raise ValueError(
                f"observation[{key!r}] has shape {shape}, but this configuration gives {expected}"
            )
    for key, beams in (("bs_beam", config.num_bs_beams), ("user_beam", config.num_user_beams)):
        if not 0 <= np.min(observation[key]) <= np.max(observation[key]) < beams:
            raise ValueError(f"observation[{key!r}] is outside this configuration's {beams} beams")


def as_batch(observation: Observation) -> Observation:
    """One drop's observation as a batch of one."""
    return {key: values[None] for key, values in observation.items()}


def each_drop(observations: Observation) -> Iterator[Observation]:
    """Split a batch into views of its drops."""
    rows = zip(*observations.values(), strict=True)
    return map(dict, map(zip, repeat(tuple(observations)), rows))


def agent_rows(observation: Observation, single: bool) -> Observation:
    """Copies in which entry i of each array is what PettingZoo's agent i observes."""
    rows = {k: v.reshape(len(v), *v.shape[1:] or (1,)).copy() for k, v in observation.items()}
    if "action_mask" in rows:
        rows["eligible"] = rows.pop("action_mask")
    if single:
        rows["action_mask"] = np.insert(rows["eligible"], 0, 1, axis=1)
    return rows


def typed(observations: Observation, key: str, dtype: type) -> NDArray[Any]:
    """An array as kernels take it: learning libraries may have cast it or changed its order."""
    return np.require(observations[key], dtype, ["C", "W"])
