"""A copy of a Stable-Baselines3 model that only acts."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.policies import BasePolicy

from mmwave_baselines.normalization import statistics_for
from mmwave_gym.model.users import LINK_FEATURES, links_of, user_spaces
from mmwave_gym.typing import Floats, Floats32

_SUPPLY_STATISTICS = (
    "Supply its statistics: as_policy(model, normalize=VecNormalize.load(path, users)). If "
    "observations were not normalised, pass normalize=False"
)


class FrozenModel:
    """Maps (rows, features) to (rows, num_links) actions, each row on its own.

    It keeps the weights in NumPy. Tensors pickle differently each time, and a resumed benchmark
    would take that for another policy.
    """

    def __init__(self, model: BaseAlgorithm, normalize: Any = None) -> None:
        num_links = links_of(model)
        if num_links is None:
            raise ValueError(
                f"this model was not made for a UserVecEnv: it observes "
                f"{model.observation_space!r:.60} and acts in {model.action_space!r:.60}"
            )
        self.num_links, self._class = num_links, model.policy_class
        keywords = copy.deepcopy(model.policy_kwargs)
        if isinstance(model, OnPolicyAlgorithm):  # the others have it among the keywords
            keywords["use_sde"] = model.use_sde
        self._keywords = keywords
        self._arrays = {
            name: values.cpu().numpy().copy() for name, values in model.policy.state_dict().items()
        }
        self._statistics = _statistics_of(model, normalize)
        self._check_rows_are_apart()

    def __call__(self, features: Floats32) -> Floats32:
        if self._statistics is not None:
            mean, deviation, limit = self._statistics
            features = ((features - mean) / deviation).clip(-limit, limit).astype(np.float32)
        return self._network.predict(features, deterministic=True)[0]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_network"}

    @cached_property
    def _network(self) -> BasePolicy:
        spaces: Any = user_spaces(self.num_links)
        with torch.random.fork_rng(devices=[]):  # a training run may be under way
            network = self._class(*spaces, lambda _: 0.0, **copy.deepcopy(self._keywords))
        network.load_state_dict({name: torch.tensor(a) for name, a in self._arrays.items()})
        return network

    def _check_rows_are_apart(self) -> None:
        """Stock networks cannot mix the rows of a batch, but a custom one could."""
        shape = (2, 16, *user_spaces(self.num_links)[0].shape)
        first, second = np.random.default_rng(0).uniform(-1, 1, shape).astype(np.float32)
        second[::2] = first[::2]
        if not np.allclose(self(first)[::2], self(second)[::2], rtol=0, atol=1e-5):
            raise ValueError(
                "this model's action for a user depends on other users' rows, or on chance, "
                "so it is not a local policy"
            )


def _statistics_of(model: BaseAlgorithm, given: Any) -> tuple[Floats, Floats, float] | None:
    """The mean, deviation and limit of its VecNormalize, if that changes observations."""
    normalize = statistics_for(model, given, _has_whole_flags, _SUPPLY_STATISTICS)
    if normalize is None:
        return None
    if normalize.observation_space != model.observation_space:
        raise ValueError("the VecNormalize statistics are of another observation than the model's")
    moments = normalize.obs_rms
    return moments.mean.copy(), np.sqrt(moments.var + normalize.epsilon), normalize.clip_obs


def _has_whole_flags(features: Floats32) -> bool:
    return bool(np.isin(features[:, :-1:LINK_FEATURES], (0, 1)).all())
