"""What every policy offers: `policy(observation)` and Stable-Baselines3's `predict`."""

from abc import ABC, abstractmethod
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.envs.access import actions_of, config_of, features_of
from mmwave_gym.features import Scope, shows
from mmwave_gym.kernels.drops import DB_RANGE
from mmwave_gym.model.actions import SingleActions
from mmwave_gym.model.cell_actions import CellActions
from mmwave_gym.spaces import Observation, as_batch, check_observation

Information = Literal["local", "one-round", "cell", "central"]
# Each allows the policies of those before it. "cell" is for BSs, and the first two for users.
CLASSES: tuple[Information, ...] = get_args(Information)

# Of a policy that asks `Physics` for its rates and limits.
PLANS_ON_RATES = Scope(models=("rate cap", "tiers"))

_SEE_ALL = (
    "__call__",
    "predict",
    "weights",
    "_encode",
    "_requests",
    "_grants",
    "_weights_for_waiting",
    "settings",
    "_recall_memory",
    "_note_asked",
    "_over_slots",
)


def start_episode(policy: Any, seed: int) -> None:
    """Tell a policy that has a `seed` method which episode begins."""
    if callable(getattr(policy, "seed", None)):
        policy.seed(seed)


def information_of(policy: Any) -> Information:
    """Worked out anew, since a label or a method can be set after the class was made."""
    if not isinstance(policy, Predictor) or vars(policy).keys() & _seeing_all(type(policy))[1]:
        return "central"
    return _information_of_type(type(policy))


def is_ours(definition: type) -> bool:
    return definition.__module__.startswith(("mmwave_baselines.", "mmwave_agents."))


def _seeing_all(cls: type["Predictor"]) -> tuple[type["Predictor"], list[str]]:
    """Our nearest base class, and those of its methods that see the whole observation."""
    base = next(c for c in cls.__mro__ if is_ours(c) and issubclass(c, Predictor))
    return base, [name for name in _SEE_ALL if hasattr(base, name)]


def _information_of_type(cls: type["Predictor"]) -> Information:
    """Our base's class holds only while all that sees the whole observation is ours too."""
    base, names = _seeing_all(cls)
    seeing = [next(c for c in cls.__mro__ if name in vars(c)) for name in names]
    return base.information if all(map(is_ours, seeing)) else "central"


class Predictor(ABC):
    """Anything that maps observations, single or batched, to actions.

    Attributes:
        information: what a decision uses: "local", "one-round", "cell" or "central". A class from
            outside this project is central, unless it decides through `LocalPolicy`,
            `OneRoundPolicy` or `CellPolicy`.
        scope: the features that it models, and any that it refuses. By default it ignores all.
    """

    information: Information = "central"
    scope = Scope()

    def __init_subclass__(cls) -> None:
        if not is_ours(cls):
            cls.information = _information_of_type(cls)

    @abstractmethod
    def __call__(self, observation: Any) -> Any: ...

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, None]:
        """Stable-Baselines3's protocol. Only `observation` matters: it includes the masks."""
        return self(observation), None


class Configured(Predictor):
    """A policy that is made for an environment or a `Config`."""

    def __init__(self, env: Any, seed: int = 0) -> None:
        self.config = self._made_for = config_of(env)
        self.scope.check(type(self).__name__, features_of(env))
        self._actions = actions_of(env)
        if isinstance(self._actions, SingleActions):
            self.config = self.config.replace(max_connections=1)
        self._own_seed = seed
        self.seed(0)

    def seed(self, seed: int) -> None:
        """Restart `rng` for a drop. Policies built with different seeds still differ."""
        self.rng = np.random.default_rng([self._own_seed, seed])

    def _moved_to(self, env: Any) -> "Configured":
        """The policy that plays `env`, for one that fits other networks than its own."""
        return self


class Policy(Configured):
    """A policy for MmWaveUA-v0 and MmWaveUAMobility-v0. Subclasses implement `weights`.

    Attributes:
        config: the network to plan for.
        rng: the source of any randomness; `seed` restarts it.

    Example:
        >>> class Strong(Policy):
        ...     def weights(self, observations):
        ...         return observations["sinr_db"] >= self.config.min_snr_db + 3
        >>> env = gym.make("MmWaveUA-v0", preset="small", action_mode="single")
        >>> Strong(env)(env.reset(seed=0)[0]).shape
        (15,)
    """

    def __init__(self, env: Any, seed: int = 0) -> None:
        if isinstance(actions_of(env), CellActions):
            raise ValueError(
                f"{type(self).__name__} chooses links, but here an action sets BSs: see CellPolicy"
            )
        super().__init__(env, seed)

    @abstractmethod
    def weights(self, observations: Observation) -> NDArray[Any]:
        """(drops, users, BSs) weights for observations whose arrays have a leading drop axis."""

    def __call__(self, observation: Observation) -> NDArray[Any]:
        """The action, in the environment's action mode, for an observation or a batch of them.

        Raises:
            ValueError: if the observation is not of this network, or a wrapper has changed it.
        """
        batched = isinstance(observation, dict) and np.ndim(observation.get("present", 0)) == 2
        check_observation(observation, self.config, batched)
        arrays = {key: np.asarray(values) for key, values in observation.items()}
        batch = arrays if batched else as_batch(arrays)
        actions = self._encode(self._weights_for_waiting(batch), batch)
        return actions if batched else actions[0]

    def _weights_for_waiting(self, observations: Observation) -> NDArray[Any]:
        """Our rules that know no queues take a user with nothing to send for an absent one."""
        unaware = is_ours(type(self)) and "traffic" not in self.scope.models
        if not (unaware and shows(observations, "traffic")):
            return self.weights(observations)
        waiting = observations["backlog_mbit"] > 0
        seen = {key: observations[key] * waiting for key in ("present", "min_rate_mbps")}
        on_links = waiting.reshape(*observations["sinr_db"].shape[:-1], 1)
        seen["action_mask"] = observations["action_mask"] * on_links
        for key in ("sinr_db", "snr_db"):
            seen[key] = np.where(on_links, observations[key], np.float32(DB_RANGE[0]))
        return self.weights(observations | seen) * on_links

    def _encode(self, weights: NDArray[Any], observations: Observation) -> NDArray[Any]:
        if isinstance(self._actions, SingleActions):
            # Of several requests, keep the one that admission would have met first.
            weights = (weights > 0) * (observations["sinr_db"] - np.float64(DB_RANGE[0] - 1))
        return self._actions.from_weights(weights)
