"""A solver's word is no proof: an action that earns more refutes its bound."""

import warnings

from mmwave_gym.config import Config

_ROUNDING = 1e-5  # well above that of scoring and of solvers, and below their default gap


def refuted(bound: float, earned: float, config: Config, reward: str) -> bool:
    """Whether an action's reward is above `bound` by more than rounding. If so, this warns."""
    # The objective's rates and penalties may cancel, and their rounding does not.
    size = abs(earned) + (reward == "objective") * config.penalty_mbps / 1000
    if earned <= bound + _ROUNDING * size:
        return False
    warnings.warn(
        f"the solver's bound of {bound:.6g} is wrong, since an action earns {earned:.6g}. "
        "A looser one takes its place",
        RuntimeWarning,
        stacklevel=2,
    )
    return True
