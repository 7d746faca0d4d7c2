"""Policies for MmWaveUACells-v0."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave_baselines.policy import Configured
from mmwave_gym.config import Config
from mmwave_gym.envs.access import actions_of
from mmwave_gym.kernels.cell_reports import REPORTED
from mmwave_gym.model.cell_actions import CellActions, LevelActions
from mmwave_gym.registry import CELLS
from mmwave_gym.spaces import Observation, as_batch


class Controller(Configured):
    """Sets all the BSs of a batch at once. Subclasses implement `settings`."""

    needs: tuple[str, ...] = ()  # the controls without which it cannot play
    _actions: CellActions

    def __init__(self, env: Any, seed: int = 0) -> None:
        if not (isinstance(env, Config) or isinstance(actions_of(env), CellActions)):
            raise ValueError(f"{type(self).__name__} sets BSs, so it plays {CELLS} only")
        super().__init__(env, seed)
        if isinstance(env, Config):
            self._actions = LevelActions(self.config)
        for control in (name for name in self.needs if name not in self.config.controls):
            raise ValueError(
                f"{type(self).__name__} sets {control!r}, and controls has only "
                f"{', '.join(self.config.controls)}"
            )

    @abstractmethod
    def settings(self, observations: Observation) -> Mapping[str, ArrayLike]:
        """For some of the controls, (episodes, BSs) values. The others keep their usual value."""

    def __call__(self, observation: Observation) -> NDArray[Any]:
        """The action, in the environment's action mode, for an observation or a batch of them.

        Raises:
            ValueError: if the observation is not of this network, or a wrapper has changed it.
        """
        if not isinstance(observation, Mapping) or not set(REPORTED) <= observation.keys():
            raise ValueError(f"expected the own observation of {CELLS}; a wrapper may change it")
        arrays = {key: np.asarray(values) for key, values in observation.items()}
        shape = arrays["load"].shape
        if len(shape) not in (1, 2) or shape[-1] != self.config.num_bs:
            raise ValueError(
                f"observation['load'] has shape {shape}, but there are {self.config.num_bs} BSs"
            )
        batch = arrays if len(shape) == 2 else as_batch(arrays)
        actions = self._actions.from_settings(self.settings(batch), batch["load"].shape[:1])
        return actions if len(shape) == 2 else actions[0]


class CellPolicy(Controller):
    """Each BS of MmWaveUACells-v0 decides alone: subclasses implement `decide`.

    Raises:
        ValueError: when called, if `decide` names a control that the environment lacks, or gives
            it no number.

    Example:
        >>> class Thrifty(CellPolicy):
        ...     def decide(self, row):
        ...         return {"sleep": row["demand_mbps"] < 200, "offset": 0}
        >>> env = gym.make("MmWaveUACells-v0")
        >>> Thrifty.information, Thrifty(env)(env.reset(seed=0)[0]).shape
        ('cell', (28,))
    """

    information = "cell"

    @abstractmethod
    def decide(self, row: Mapping[str, float]) -> Mapping[str, float]:
        """One BS's settings, from its own entry of each key of the observation.

        Returns:
            Any of "sleep", true or false, and "offset", "power" and "hysteresis" in dB. Each
            becomes the nearest level. One that is left out keeps its usual value.
        """

    def settings(self, observations: Observation) -> Mapping[str, ArrayLike]:
        shape = observations["load"].shape
        chosen = {
            name: np.full(shape, usual) for name, usual in self._actions.usual_settings.items()
        }
        keys = [key for key, values in observations.items() if values.shape == shape]
        for bs in np.ndindex(shape):
            own = self.decide({key: float(observations[key][bs]) for key in keys})
            try:
                for name, value in own.items():
                    chosen.setdefault(name, np.zeros(shape))[bs] = value
            except (AttributeError, TypeError, ValueError):
                raise ValueError(
                    f"{type(self).__name__}.decide must return a dictionary of numbers, "
                    f"got {own!r:.60}"
                ) from None
        return chosen
