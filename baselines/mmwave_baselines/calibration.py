"""BEAM-ALIGN's threshold, derived from the optimum."""

import operator
from collections.abc import Iterable

import numpy as np

from mmwave_baselines.bounds.solving import solve
from mmwave_gym.config import Config
from mmwave_gym.envs.static import MmWaveUAEnv
from mmwave_gym.physics import Physics
from mmwave_gym.support.limits import MAX_ROWS, check_limit


def calibrate_threshold(config: Config, seeds: Iterable[int]) -> float:
    """`threshold_deg` for `beam-align` on this network, from the drops that `seeds` name.

    The paper's rule: twice the standard deviation of the misalignment over the optimum's links.
    With tiers it is the first tier's, and `beam-align` scales it to each other's beamwidth.

    Raises:
        ValueError: if those drops have fewer than two links in all.

    Example:
        >>> round(calibrate_threshold(Config(bs_beamwidth_deg=5), np.arange(10)))
        2
    """
    check_limit(operator.length_hint(seeds), MAX_ROWS, "there are {} seeds", "use fewer drops")
    env, in_first_tier = MmWaveUAEnv(config=config), Physics.of(config).tier == 0
    samples_deg: list[float] = []
    for seed in seeds:
        observation, _ = env.reset(seed=seed)
        samples_deg.extend(observation["misalignment_deg"][(solve(env).shares > 0) & in_first_tier])
    if len(samples_deg) < 2:
        raise ValueError("the optimum has too few links to calibrate on: check the link budget")
    return 2 * float(np.std(np.array(samples_deg, float)))
