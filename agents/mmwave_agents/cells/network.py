"""A network that sets each BS from its row. Its weights are shared, so it fits any number."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, from_numpy, nn

from mmwave_agents.distributed.base import stack
from mmwave_agents.graph.distribution import sum_by
from mmwave_baselines.cell_policy import Controller
from mmwave_gym.config import CONTROLS, Config
from mmwave_gym.model.cell_actions import levels_of
from mmwave_gym.model.cell_rows import CELL_FEATURES, cell_features
from mmwave_gym.parts.cells import cell_table
from mmwave_gym.parts.traffic import mean_offered_mbit
from mmwave_gym.spaces import Observation

_USUAL_SAVING_MBPS = 60.0
_UNIT = {"sleep": 1.0, "offset": 10.0, "power": 10.0, "hysteresis": 5.0}
_LOGIT_GAIN = 4.0


def saving_mbps(config: Config) -> float:
    """The timely data that is worth as much as one BS's sleep. All know it, as a constant."""
    cells = cell_table(config)
    cells = cells[cells["can_sleep"] > 0]
    share = (cells["idle_w"] - cells["sleep_w"]).sum() / (cells["full_w"].sum() * len(cells) or 1)
    return config.energy_weight * share * mean_offered_mbit(config) / config.slot_s


def inputs_of(observations: Observation, saving_mbps: float) -> Tensor:
    """(episodes × BSs, inputs)."""
    rows = cell_features(observations, {}).reshape(-1, len(CELL_FEATURES))
    price = math.log(min(max(saving_mbps / _USUAL_SAVING_MBPS, 0.05), 20))
    return from_numpy(np.column_stack([rows - 0.5, np.full(len(rows), price, np.float32)]))


class CellNetwork(nn.Module):
    """A level's logit is a parabola in its value, so the network suits any list of levels.

    Attributes:
        central: each BS also gets the mean of all the BSs' states.
        trained: 1 for each of CONTROLS that it has learned to set.
    """

    trained: Tensor

    def __init__(self, width: int, layers: int, central: bool) -> None:
        super().__init__()
        self.central = central
        self.own = stack(len(CELL_FEATURES) + 1, *[width] * layers)
        self.others = stack(width, width, width) if central else None
        self.head = stack(width, width, 2 * len(CONTROLS))
        self.register_buffer("trained", torch.zeros(len(CONTROLS)))

    def forward(self, inputs: Tensor, episode: np.ndarray) -> Tensor:
        """(rows, 4, 2) parabolas. `episode` numbers each row's, from 0 and in order."""
        state, count = self.own(inputs), int(episode[-1]) + 1
        if self.others is not None:
            sizes = from_numpy(np.bincount(episode))[:, None]
            state = state + self.others(sum_by(state.relu(), episode, count) / sizes)[episode]
        return _LOGIT_GAIN * self.head(state.relu()).reshape(len(inputs), -1, 2)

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
        super().__init__(env)
        self.network, self._saving_mbps = network, saving_mbps(self.config)
        self._controls = [c for c in self.config.controls if network.trained[CONTROLS.index(c)]]

    def settings(self, observations: Observation) -> Mapping[str, ArrayLike]:
        shape, chosen = observations["load"].shape, dict[str, ArrayLike]()
        with torch.inference_mode():
            inputs = inputs_of(observations, self._saving_mbps)
            parabolas = self.network(inputs, np.arange(shape[0]).repeat(shape[1]))
            for name in self._controls:
                best = self.network.logits(parabolas, self.config, name).argmax(1).numpy()
                chosen[name] = np.take(levels_of(self.config, name), best).reshape(shape)
        return chosen


class CellAgent(CentralCellAgent):
    information = "cell"
