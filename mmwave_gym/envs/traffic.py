"""MmWaveUATraffic-v0: users have queues, and their data has a deadline."""

from typing import Any

from mmwave_gym.envs.mobility import MmWaveUAMobilityEnv


class MmWaveUATrafficEnv(MmWaveUAMobilityEnv):
    """MmWaveUAMobility-v0 with a queue for each user. See docs/environments/traffic.md.

    It takes MmWaveUA-v0's arguments. By default the preset is "handset", the reward is "timely",
    and an episode has 200 slots of 0.1 s.

    Example:
        >>> env = gym.make("MmWaveUATraffic-v0", num_users=3, traffic="constant", offered_mbps=50)
        >>> obs, info = env.reset(seed=0)
        >>> obs["backlog_mbit"].tolist(), env.step(np.zeros((3, 12)))[0]["backlog_mbit"].tolist()
        ([5.0, 5.0, 5.0], [10.0, 10.0, 10.0])
    """

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**{"reward": "timely"} | arguments)
