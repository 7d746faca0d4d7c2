"""A copy of a Stable-Baselines3 model that only acts."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete, Space
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.policies import BasePolicy

from mmwave_baselines.memory import Memory
from mmwave_baselines.normalization import statistics_for
from mmwave_gym.model.users import user_spaces
from mmwave_gym.typing import Floats, Floats32

_SUPPLY_STATISTICS = (
    "Supply its statistics: as_policy(model, normalize=VecNormalize.load(path, users)). If "
    "observations were not normalised, pass normalize=False"
)


class FrozenModel:
    """A `RowModel`. Each row's memory has its earlier frames, and the state of any LSTM.

    It keeps the weights in NumPy. Tensors pickle differently each time, and a resumed benchmark
    would take that for another policy.

    Args:
        spaces: of one row.
        flags: the features of a row that are always 0 or 1, unless they were normalised.
    """

    initial_memory: Mapping[str, Any] = {}
    num_links: int  # in place of `_sizes`, in pickles of release 0.2

    def __init__(
        self, model: BaseAlgorithm, spaces: tuple[Box, Space[Any]], flags: Any, normalize: Any
    ) -> None:
        size, seen = spaces[0].shape[0], model.observation_space
        frames, rest = divmod((seen.shape or (0,))[0], size)
        if (
            not isinstance(seen, Box)
            or len(seen.shape) != 1
            or rest
            or model.action_space != spaces[1]
        ):
            raise ValueError(
                "this model was not made for a UserVecEnv or CellVecEnv like this one: it "
                f"observes {seen!r:.60} and acts in {model.action_space!r:.60}"
            )
        # Plain numbers: spaces pickle differently once they have been saved or sampled.
        acted: Any = spaces[1]
        choices, limit = (0, float(acted.high[0])) if acted.shape else (int(acted.n), 0.0)
        self._sizes = int(seen.shape[0]), choices, int(np.prod(acted.shape)), limit
        self._class = model.policy_class
        keywords = copy.deepcopy(model.policy_kwargs)
        if isinstance(model, OnPolicyAlgorithm) and model.use_sde:  # the others' keywords have it
            keywords["use_sde"] = True
        self._keywords = keywords
        self._arrays = {
            name: values.cpu().numpy().copy() for name, values in model.policy.state_dict().items()
        }
        self.initial_memory = memory = {}
        if frames > 1:
            memory["frames"] = np.zeros(seen.shape, np.float32)
        if shape := getattr(model.policy, "lstm_hidden_state_shape", None):
            memory["lstm"] = np.zeros((2, shape[0], shape[2]), np.float32)

        def looks_raw(last: Floats32) -> bool:
            return bool(np.isin(last[:, -size:][:, flags], (0, 1)).all())

        self._statistics = _statistics_of(model, normalize, looks_raw, size)
        self._check_rows_are_apart(size)

    def __call__(self, rows: Floats32, memory: Memory) -> Any:
        held = {name: v.reshape(-1, *v.shape[2:]) for name, v in memory.arrays.items()}
        features = self._normalised(rows.reshape(-1, rows.shape[-1]))
        if "frames" in held:  # as VecFrameStack has them: the newest last, and zeros at first
            held["frames"][:] = np.hstack([held["frames"][:, rows.shape[-1] :], features])
            features = self._normalised(held["frames"])
        if "lstm" not in held:
            return self._network.predict(features, deterministic=True)[0]
        state: Any = tuple(np.moveaxis(held["lstm"], 0, 2).copy())
        going_on = np.zeros(len(features), bool)
        actions, state = self._network.predict(features, state, going_on, deterministic=True)
        held["lstm"][:] = np.moveaxis(np.array(state), 2, 0)
        return actions

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_network"}

    @property
    def _spaces(self) -> tuple[Any, Any]:
        if "_sizes" not in vars(self):
            return user_spaces(self.num_links)
        features, choices, numbers, limit = self._sizes
        acted = Discrete(choices) if choices else Box(-limit, limit, (numbers,), np.float32)
        return Box(-np.inf, np.inf, (features,), np.float32), acted

    @cached_property
    def _network(self) -> BasePolicy:
        with torch.random.fork_rng(devices=[]):  # a training run may be under way
            network = self._class(*self._spaces, lambda _: 0.0, **copy.deepcopy(self._keywords))
        network.load_state_dict({name: torch.tensor(a) for name, a in self._arrays.items()})
        return network

    def _normalised(self, features: Floats32) -> Floats32:
        """The size of the statistics says whether they came before the stacking, or after it."""
        if self._statistics is None or len(self._statistics[0]) != features.shape[-1]:
            return features
        mean, deviation, limit = self._statistics
        return ((features - mean) / deviation).clip(-limit, limit).astype(np.float32)

    def _check_rows_are_apart(self, size: int) -> None:
        """Stock networks cannot mix the rows of a batch, but a custom one could."""
        first, second = (
            np.random.default_rng(0).uniform(-1, 1, (2, 1, 256, size)).astype(np.float32)
        )
        second[:, ::2], actions = first[:, ::2], []
        for rows in (first, second):
            memory = Memory(self.initial_memory)
            memory.recall(np.ones(rows.shape[:2], bool))
            actions.append(self(rows, memory)[::2])
        if not np.allclose(actions[0], actions[1], rtol=0, atol=1e-5):
            raise ValueError(
                "this model's action for a user depends on other users' rows, or on chance, "
                "so it is not a local policy"
            )


def _statistics_of(
    model: BaseAlgorithm, given: Any, looks_raw: Callable[[Floats32], bool], size: int
) -> tuple[Floats, Floats, float] | None:
    """The mean, deviation and limit of its VecNormalize, if that changes observations."""
    normalize = statistics_for(model, given, looks_raw, _SUPPLY_STATISTICS)
    if normalize is None:
        return None
    if normalize.observation_space.shape not in (model.observation_space.shape, (size,)):
        raise ValueError("the VecNormalize statistics are of another observation than the model's")
    moments = normalize.obs_rms
    return moments.mean.copy(), np.sqrt(moments.var + normalize.epsilon), normalize.clip_obs
