"""The rule `local-linear`: two linear scores of each link, from its user's own row."""

import json
import math
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit

from mmwave_baselines.distributed import Remembering
from mmwave_baselines.planning.own_inputs import (
    initial_means,
    note_requests,
    own_links,
)
from mmwave_baselines.policy import PLANS_ON_RATES
from mmwave_gym.config import Config
from mmwave_gym.features import shows
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats, Floats32

# For each input, its coefficient in the request's score and in the weight's.
# studies/fit_local_linear.py prints this table.
COEFFICIENTS = {
    "constant": (9.11, -1.23),
    "rate": (-0.71, 1.33),
    "surplus": (2.85, 3.99),
    "best": (2.44, -0.4),
    "rank": (0.98, -1.93),
    "other": (-8.0, -0.7),
    "only": (-1.06, 0.51),
    "load": (-2.81, -0.45),
    "load × spare": (-7.06, 1.06),
    "load × rate": (0.32, -1.41),
}

_REFERENCE_DB = np.array(20.0)
_LOADS = (-1.0, 1.0)  # the range of the fit, beyond which a line is not to be trusted


# With `inputs`, the same for each kind of task. studies/fit_local_linear_slots.py writes it.
TABLES_FILE = Path(__file__).with_suffix(".json")


def kind_of(config: Config, observations: Observation) -> str:
    """Which table suits a task."""
    if shows(observations, "traffic"):
        return "queues"
    if config.tiers:
        return "tiers over time" if shows(observations, "handover") else "tiers"
    radios = "phones" if config.max_efficiency else "dishes"
    return f"{radios} with reports" if shows(observations, "blockage") else radios


@cache
def _table(inputs: str, kind: str) -> Floats:
    """(1, inputs, 2). A lone drop has nothing to remember, so one table serves for both."""
    tables = json.loads(TABLES_FILE.read_text("utf-8"))[kind]
    return np.array([[*(tables.get(inputs) or next(iter(tables.values()))).values()]])


class LocalLinear(Remembering):
    """Request a link if one score is positive, with a weight that grows with the other.

    Args:
        inputs: "drop" reads the links' SINRs alone. "slot" adds all else that a task with slots
            shows the user, and "memory" adds running means and the last request to that.
    """

    information, scope = "local", PLANS_ON_RATES
    inputs = "drop"

    def __init__(
        self, env: Any, seed: int = 0, *, inputs: Literal["drop", "slot", "memory"] = "drop"
    ) -> None:
        super().__init__(env, seed)
        self.inputs = inputs

    def initial_user_memory(self) -> Mapping[str, ArrayLike]:
        return {} if self.inputs == "drop" else initial_means(self.config)

    def _over_slots(self, observations: Observation, tables: Floats) -> Floats32:
        """`tables` is (1 or episodes, inputs, 2)."""
        memory = self._recall_memory(observations).arrays
        links, weights = (
            own_links(self.config, observations, memory),
            np.zeros(observations["sinr_db"].shape, np.float32),
        )
        starts = np.searchsorted(links.flat, np.arange(len(weights) + 1) * weights[0].size)
        for episode, own in enumerate(map(slice, starts, starts[1:])):
            table = tables[episode % len(tables)].astype(np.float32)
            request, weight = (links.inputs[own, : len(table)] @ table).T
            weights.put(links.flat[own], (request > 0) * expit(np.maximum(weight, -20)))
        note_requests(memory, weights)
        return self._note_asked(observations, weights)

    def weights(self, observations: Observation) -> Floats32:
        if self.inputs != "drop":
            table = _table(self.inputs, kind_of(self.config, observations))
            return self._over_slots(observations, table)
        eligible = observations["action_mask"] > 0
        inputs = link_inputs(self.config, observations["sinr_db"], eligible)
        weights = np.zeros(eligible.shape, np.float32)
        # With links far stronger than those of the fit, the score would drop even the best one.
        weights[eligible] = link_weights(inputs, COEFFICIENTS, always=inputs["best"] > 0)
        return weights


def link_inputs(
    config: Config, sinr_db: NDArray[Any], eligible: NDArray[np.bool_]
) -> dict[str, Floats | float]:
    """The inputs of each eligible link. The arrays are (..., BSs), and no two rows are mixed."""
    relative = np.zeros(eligible.shape)
    physics, bs = Physics.of(config), np.nonzero(eligible)[-1]
    reference_mbps = physics.rate_mbps(_REFERENCE_DB, bs=0)
    relative[eligible] = physics.rate_mbps(sinr_db[eligible], bs) / reference_mbps
    ranks = np.argsort(np.argsort(-relative, kind="stable"))
    rank, rate = ranks[eligible], relative[eligible] - 1
    first, second = ((relative * (ranks == n)).sum(axis=-1, keepdims=True) for n in (0, 1))
    other = np.where(ranks == 0, second, first)[eligible]
    # The planned load is part of the configuration, so all know it. A drop's own is not used.
    users_per_beam = config.num_users / physics.max_active_beams.sum()
    load = float(np.clip(math.log(users_per_beam), *_LOADS))
    return {
        "constant": 1.0,
        "rate": rate,
        "surplus": np.maximum(rate, 0),
        "best": 1.0 * (rank == 0),
        "rank": np.log1p(rank),
        "other": (other - 1) * (other > 0),
        "only": 1.0 * (other == 0),
        "load": load,
        "load × spare": load * (rank > 0),
        "load × rate": load * rate,
    }


def link_weights(
    inputs: Mapping[str, Floats | float],
    coefficients: Mapping[str, Sequence[float]],
    always: NDArray[np.bool_] | bool = False,
) -> Floats:
    """Each link's weight, or 0 if it is requested neither by its score nor `always`."""
    # Not a matrix product, whose rounding would depend on the size of the batch.
    request, weight = (
        sum(pair[score] * inputs[name] for name, pair in coefficients.items()) for score in (0, 1)
    )
    return ((request > 0) | always) * expit(weight)
