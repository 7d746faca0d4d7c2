"""MmWaveUACells-v0: put BSs to sleep, and steer users between them."""

from typing import Any

from mmwave_gym.cell_episodes import CellEpisodes
from mmwave_gym.envs.traffic import MmWaveUATrafficEnv
from mmwave_gym.model.actions import Actions
from mmwave_gym.model.cell_actions import cell_actions_for
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.model.rewards import TIMELY_LESS_ENERGY, over_slots


class MmWaveUACellsEnv(MmWaveUATrafficEnv):
    """MmWaveUATraffic-v0 as its operator meets it. See docs/environments/cells.md.

    An action sets each BS for `decision_slots` slots, and users attach by rule. The observation
    has an entry for each BS. It takes MmWaveUA-v0's arguments, but `action_mode` is "discrete" or
    "continuous". By default the preset is "two-tier", and the reward is "timely_less_energy".

    Example:
        >>> env = gym.make("MmWaveUACells-v0", controls=("sleep",))
        >>> obs, info = env.reset(seed=0)
        >>> info = env.step([1] * 9 + [0] * 5)[4]  # nine of the twelve that can sleep do
        >>> info["awake"], env.action_space.shape
        (3.0, (14,))
    """

    _episodes_class = CellEpisodes
    _episodes: CellEpisodes

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**{"reward": TIMELY_LESS_ENERGY, "action_mode": "discrete"} | arguments)
        self.reward_of = over_slots(self.reward_of)

    def _actions_for(self, action_mode: str) -> Actions:
        return cell_actions_for(action_mode, self.config)

    def _observe_after(self, previous: Outcome | None) -> Any:
        return self.observe_after(previous)

    def _preview(self, controls: Any) -> Outcome:
        return self._current.preview(controls[None], with_parts=True)[0]

    def _skip_slot(self) -> None:
        self._episodes.skip_slot()
        self._snapshot = None
