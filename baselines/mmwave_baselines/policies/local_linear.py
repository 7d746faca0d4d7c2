"""The rule `local-linear`: two linear scores of each link, from its user's own row."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from mmwave_baselines.policy import PLANS_ON_RATES, Policy
from mmwave_gym.config import Config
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


class LocalLinear(Policy):
    """Request a link if one score is positive, with a weight that grows with the other."""

    information, scope = "local", PLANS_ON_RATES

    def weights(self, observations: Observation) -> Floats32:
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
