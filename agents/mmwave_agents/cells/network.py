"""A network that sets each BS from its row. Its weights are shared, so it fits any number."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, from_numpy, nn

from mmwave_agents.distributed.base import stack
from mmwave_baselines.cell_policy import Controller
from mmwave_baselines.memory import Memory
from mmwave_gym.config import CONTROLS, Config
from mmwave_gym.model.cell_actions import levels_of
from mmwave_gym.model.cell_rows import CELL_FEATURES, cell_features
from mmwave_gym.parts.cells import cell_table
from mmwave_gym.parts.traffic import mean_offered_mbit
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats

_USUAL_SAVING_MBPS = 60.0
_UNIT = {"sleep": 1.0, "offset": 10.0, "power": 10.0, "hysteresis": 5.0}
_LOGIT_GAIN, _MORE = 4.0, 4
# Training takes each choice for a random one, which makes it too wary of sleep for a fixed choice.
_LEAN_TO_SLEEP = 1.0  # in logits; chosen on validation seeds
_OF_DEMAND = ("demand_mbps", "demand_load", "shifted_load", "sole_mbps")
_FORGOTTEN = (0.7, 0.25)  # in each step, by the fast and the slow mean of the load


def saving_mbps(config: Config) -> float:
    """The timely data that is worth as much as one BS's sleep. All know it, as a constant."""
    cells = cell_table(config)
    cells = cells[cells["can_sleep"] > 0]
    share = (cells["idle_w"] - cells["sleep_w"]).sum() / (cells["full_w"].sum() * len(cells) or 1)
    return config.energy_weight * share * mean_offered_mbit(config) / config.slot_s


class Reader:
    """Turns each step's reports into the network's inputs.

    A BS sees too few arrivals to tell the load's trend from chance. A `central` reader follows the
    whole network's load per user, and rescales each BS's demand to a forecast of that.
    """

    def __init__(self, config: Config, central: bool) -> None:
        self._price = math.log(min(max(saving_mbps(config) / _USUAL_SAVING_MBPS, 0.05), 20))
        self._central, self._memory = central, Memory({"steps": 0.0, "means_mbps": np.zeros(2)})

    def __call__(self, observations: Observation) -> Tensor:
        """(episodes × BSs, inputs). Call it once in each step."""
        more = np.zeros((*observations["load"].shape, _MORE), np.float32)
        more[..., 0] = self._price
        if self._central:
            factor, trend = self._forecast(observations)
            observations = observations | {key: observations[key] * factor for key in _OF_DEMAND}
            more[..., 1], more[..., 2] = np.log(factor), 3 * np.log(trend)
            more[..., 3] = 2 * observations["asleep"].mean(axis=-1, keepdims=True) - 1
        rows = np.concatenate([cell_features(observations, {}) - 0.5, more.clip(-3, 3)], axis=-1)
        return from_numpy(rows).flatten(0, 1)

    def copied(self, episodes: np.ndarray) -> "Reader":
        """One that goes on for copies of these episodes."""
        other = copy.deepcopy(self)
        other._memory.arrays = {key: own[episodes] for key, own in self._memory.arrays.items()}
        return other

    def _forecast(self, seen: Observation) -> tuple[Floats, Floats]:
        """The factor on each BS's demand, and (episodes, 1) the ratio of a fast mean to a slow."""
        memory = self._memory.recall((seen["since_switch_s"] == 0).all(axis=-1, keepdims=True))
        mbps, users, on = seen["demand_mbps"], seen["demand_users"], 1 - seen["asleep"]
        level_mbps = (mbps * on).sum(-1) / np.maximum((users * on).sum(-1), 1)
        memory["steps"] += 1
        part, means_mbps = (
            np.maximum(_FORGOTTEN, 1 / memory["steps"][..., None]),
            memory["means_mbps"],
        )
        means_mbps += part * (level_mbps[:, None, None] - means_mbps)
        fast_mbps, slow_mbps = means_mbps[..., 0], means_mbps[..., 1]
        trend = (fast_mbps + 3) / (slow_mbps + 3)
        return (fast_mbps + 1) * trend**1.5 / (mbps / np.maximum(users, 1) + 1), trend


class CellNetwork(nn.Module):
    """A level's logit is a parabola in its value, so the network suits any list of levels.

    Attributes:
        central: whether its `Reader` is.
        trained: 1 for each of CONTROLS that it has learned to set.
    """

    trained: Tensor

    def __init__(self, width: int, layers: int, central: bool) -> None:
        super().__init__()
        self.central = central
        self.layers = stack(len(CELL_FEATURES) + _MORE, *[width] * layers, 2 * len(CONTROLS))
        self.register_buffer("trained", torch.zeros(len(CONTROLS)))

    def forward(self, inputs: Tensor) -> Tensor:
        """(rows, 4, 2) parabolas."""
        return _LOGIT_GAIN * self.layers(inputs).reshape(len(inputs), -1, 2)

    def logits(self, parabolas: Tensor, config: Config, control: str) -> Tensor:
        """(rows, levels)."""
        values = torch.tensor(levels_of(config, control)) / _UNIT[control]
        powers = torch.stack([values, values * values * (control != "sleep")])
        return parabolas[:, CONTROLS.index(control)] @ powers

    def agent(self, env: Any) -> Controller:
        return (CentralCellAgent if self.central else CellAgent)(env, self)


class CentralCellAgent(Controller):
    """Plays each BS's likeliest levels. A control that it never learned keeps its usual value."""

    def __init__(self, env: Any, network: CellNetwork) -> None:
        self.network = network
        super().__init__(env)
        self._controls = [c for c in self.config.controls if network.trained[CONTROLS.index(c)]]

    def seed(self, seed: int) -> None:
        super().seed(seed)
        self._read = Reader(self.config, self.network.central)

    def settings(self, observations: Observation) -> Mapping[str, ArrayLike]:
        shape, chosen = observations["load"].shape, dict[str, ArrayLike]()
        with torch.inference_mode():
            parabolas = self.network(self._read(observations))
            parabolas[:, CONTROLS.index("sleep"), 0] += _LEAN_TO_SLEEP
            for name in self._controls:
                best = self.network.logits(parabolas, self.config, name).argmax(1).numpy()
                chosen[name] = np.take(levels_of(self.config, name), best).reshape(shape)
        return chosen


class CellAgent(CentralCellAgent):
    information = "cell"
