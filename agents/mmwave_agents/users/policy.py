"""A model of one user as a policy for whole networks."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from stable_baselines3.common.base_class import BaseAlgorithm

from mmwave_agents.users.frozen import FrozenModel
from mmwave_baselines.policy import Policy
from mmwave_gym.config import Config
from mmwave_gym.model.users import UserView
from mmwave_gym.spaces import LINK_KEYS, OBSERVED, Observation
from mmwave_gym.typing import Floats32


class UserPolicy(Policy):
    """What `UserVecEnv.as_policy` returns. Its actions are continuous, and fit any network."""

    information = "local"
    _made_for: Any

    def __init__(self, config: Config, model: Any, num_links: int, normalize: Any = None) -> None:
        super().__init__(config)
        self._made_for = None
        self._act: FrozenModel | _RowByRow
        if isinstance(model, BaseAlgorithm):
            self._act = FrozenModel(model, normalize)
        elif normalize not in (None, False):
            raise ValueError("normalize is for a Stable-Baselines3 model: a function does its own")
        elif callable(model) and not hasattr(model, "predict"):
            self._act = _RowByRow(model, num_links)
        else:
            raise ValueError(
                "expected a Stable-Baselines3 model, such as PPO.load(path), or a function of one "
                f"user's observation; got {model!r:.60}"
            )

    def weights(self, observations: Observation) -> Floats32:
        """(..., users, BSs) weights for observations with any leading axes."""
        view = UserView(observations, self._act.num_links)
        return view.weights(self._act(view.features))

    def __call__(self, observation: Observation) -> Floats32:
        """The action for an observation of MmWaveUA-v0, or for a batch of them.

        Raises:
            ValueError: for any other observation, or if the model returns NaN.
        """
        if not isinstance(observation, Mapping) or not set(OBSERVED) <= observation.keys():
            raise ValueError(
                f"expected MmWaveUA-v0's own observation, a dict with {', '.join(OBSERVED)}. "
                "On a UserVecEnv, call the model itself"
            )
        arrays = {key: np.asarray(observation[key]) for key in OBSERVED}
        links = arrays["sinr_db"].shape
        for key, values in arrays.items():
            if not links or values.shape != (links if key in LINK_KEYS else links[:-1]):
                raise ValueError(
                    f"observation[{key!r}] has shape {values.shape}, but sinr_db has {links}"
                )
        return self.weights(arrays)


class _RowByRow:
    """A function never gets two users at once, nor a view that leads back to the others."""

    def __init__(self, function: Callable[[Floats32], ArrayLike], num_links: int) -> None:
        self._function, self.num_links = function, num_links

    def __call__(self, features: Floats32) -> Any:
        return [np.array(self._function(row.copy())) for row in features]
