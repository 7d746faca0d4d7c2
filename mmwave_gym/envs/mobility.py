"""MmWaveUAMobility-v0: users move, and changing a link costs time."""

from collections.abc import Mapping
from typing import Any

from mmwave_gym.channels.given import Given
from mmwave_gym.envs.static import MmWaveUAEnv
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.spaces import Observation


class MmWaveUAMobilityEnv(MmWaveUAEnv):
    """`episode_slots` steps, with MmWaveUA-v0's arguments. See docs/environments/mobility.md.

    The reset option "user_positions" gives the starting points, and "path_loss_db" is refused.

    Example:
        >>> env = gym.make("MmWaveUAMobility-v0", preset="small", new_link_cost=0.5)
        >>> obs, info = env.reset(seed=0)
        >>> float(obs["airtime"].max()), float(env.step(obs["action_mask"])[0]["airtime"].max())
        (0.5, 1.0)
    """

    _slotted = True

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)

    def _read_options(self, options: Mapping[str, Any] | None) -> Given:
        given = super()._read_options(options)
        if given.path_loss_db is not None:
            raise ValueError("path_loss_db cannot follow moving users: use it with MmWaveUA-v0")
        return given

    def _observe_after(self, previous: Outcome | None) -> Observation:
        observation = self.observe_after(previous)
        if type(self).observe_after is not MmWaveUAEnv.observe_after:  # it may set its own costs
            self._episodes.state["airtime"][0] = observation["airtime"]
        return observation
