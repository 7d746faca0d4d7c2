"""What one user earns: its own term of the network's reward, or the difference that it makes."""

import numpy as np

from mmwave_gym.kernels.difference import Worth, score_differences
from mmwave_gym.model.batch import DropBatch
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.support.threads import run_in_parts
from mmwave_gym.typing import Floats, Floats32

# The rewards that are a sum of one term for each user's rate.
OF_EACH_RATE = ("objective", "sum_rate", "satisfaction", "proportional_fairness")
_WHOLE = np.empty((0, 0, 0), np.float32)


def worth_of(batch: DropBatch, reward: str) -> Worth:
    """A user's term of one of those, in thousandths."""
    shape = batch.arrays.present.shape
    served = {"objective": batch.config.penalty_mbps, "satisfaction": 1000.0}.get(reward, 0.0)
    return Worth(
        float(reward in ("objective", "sum_rate")),
        1000.0 * (reward == "proportional_fairness"),
        np.tile(batch.radio.min_rate_mbps, (shape[0], 1)),
        np.full(shape, served),
    )


def difference_rewards(
    batch: DropBatch, weights: Floats32, airtime: Floats32 | None = None, worth: Worth | None = None
) -> Floats:
    """(drops, users) the sum of all users' terms, less that sum without this user's requests.

    By default the terms are the objective's, in Gbps.
    """
    differences, terms = np.empty(weights.shape[:2]), worth or worth_of(batch, "objective")
    fixed = batch.radio, batch.arrays, terms, _WHOLE if airtime is None else airtime

    def work(part: slice) -> None:
        score_differences(*fixed, part.start, weights[part], differences[part])

    run_in_parts(work, len(weights), batch.links, batch.threads)
    return differences / 1000


def own_rewards(outcome: Outcome, reward: str = "objective") -> Floats:
    """(..., users) each user's term: in Gbps for the first two rewards, and with no unit else."""
    rate_mbps = outcome.user_rate_mbps
    if reward == "objective":
        penalty_mbps = outcome.config.penalty_mbps * (1 - outcome.user_satisfaction)
        return outcome.present * (rate_mbps - penalty_mbps) / 1000
    if reward == "timely":
        return outcome.state["user_timely"] * outcome.config.num_users
    if reward == "satisfaction":
        return outcome.user_satisfaction
    return rate_mbps / 1000 if reward == "sum_rate" else np.log1p(rate_mbps)
