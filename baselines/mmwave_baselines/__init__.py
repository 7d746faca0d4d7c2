"""Reference policies, the optimum and upper bounds for mmwave-gym."""

from mmwave_baselines.bounds.base import Bound, Solution
from mmwave_baselines.bounds.episode import episode_bound
from mmwave_baselines.bounds.registry import register_bound
from mmwave_baselines.bounds.solving import solve, upper_bound
from mmwave_baselines.calibration import calibrate_threshold
from mmwave_baselines.cell_policy import CellPolicy
from mmwave_baselines.distributed import LocalPolicy, OneRoundPolicy, Requests
from mmwave_baselines.mohho.association import Front, mohho_power_control
from mmwave_baselines.policy import Policy
from mmwave_baselines.registry import make_policy, policy_names
from mmwave_baselines.rows import as_policy
from mmwave_baselines.wrappers import RelativeReward
from mmwave_gym.support.errors import SolverError

__all__ = [
    "Bound",
    "CellPolicy",
    "Front",
    "LocalPolicy",
    "OneRoundPolicy",
    "Policy",
    "RelativeReward",
    "Requests",
    "Solution",
    "SolverError",
    "as_policy",
    "calibrate_threshold",
    "episode_bound",
    "make_policy",
    "mohho_power_control",
    "policy_names",
    "register_bound",
    "solve",
    "upper_bound",
]
