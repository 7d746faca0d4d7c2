"""A batched step on a channel map, against the statistical channel."""

from collections.abc import Callable, Iterator

import gymnasium as gym
from timing import Result, side_by_side

from mmwave_gym import Config
from mmwave_gym.maps.channel_map import shipped_maps
from mmwave_gym.registry import STATIC

_BATCH, _USERS = 1024, 104


def _stepper(config: Config) -> tuple[Callable[[], object], float]:
    """A step, and the share of the links that are eligible."""
    envs = gym.make_vec(STATIC, _BATCH, config=config, num_threads=1, autoreset_mode="SameStep")
    eligible = envs.reset(seed=0)[0]["action_mask"].mean()
    envs.action_space.seed(0)
    actions = envs.action_space.sample()
    return lambda: envs.step(actions), eligible


def maps() -> Iterator[Result]:
    """The statistical channel runs on the map's own sites, so both have the same links."""
    for name in shipped_maps():
        city = Config(channel_map=name, num_users=_USERS)
        assert city.channel_map is not None
        sites_m = city.channel_map.bs_positions - city.corner_m
        plain = Config(bs_positions=sites_m, area_m=city.area_m, torus=False, num_users=_USERS)
        configs = {"map": city, "": plain, ", all LOS": plain.replace(los_model="always")}
        steppers = {kind: _stepper(config) for kind, config in configs.items()}
        step_s = side_by_side({kind: step for kind, (step, _) in steppers.items()}, round_s=0.5)
        link_ns = {kind: 1e9 * s / (_BATCH * _USERS * city.num_bs) for kind, s in step_s.items()}
        map_ns = link_ns.pop("map")
        for kind, plain_ns in link_ns.items():
            yield Result(
                f"Batched step on `{name}`, over the statistical channel{kind}",
                f"{map_ns / plain_ns:.2f}×",
                f"{map_ns:.0f} against {plain_ns:.0f} ns a link; "
                f"{steppers['map'][1]:.0%} against {steppers[kind][1]:.0%} eligible",
            )
