"""MmWaveUABlockage-v0: people step into the path, and reports are late and noisy."""

from mmwave_gym.envs.mobility import MmWaveUAMobilityEnv


class MmWaveUABlockageEnv(MmWaveUAMobilityEnv):
    """Mobility with passing blockers, seen through reports. See docs/environments/blockage.md.

    It takes MmWaveUA-v0's arguments. By default an episode has 100 slots of 0.1 s.

    Example:
        >>> env = gym.make("MmWaveUABlockage-v0", preset="small")
        >>> obs, info = env.reset(seed=0)
        >>> for _ in range(3):
        ...     obs, *_ = env.step(np.zeros((15, 4)))
        >>> obs["age_slots"][:5, 0].tolist()  # users sweep in turn
        [3, 2, 1, 3, 3]
    """
