"""The native batches with movement, which also stand in for Gymnasium's own vector environments."""

from typing import Any

from mmwave_gym.envs.blockage import MmWaveUABlockageEnv
from mmwave_gym.envs.cells import MmWaveUACellsEnv
from mmwave_gym.envs.mobility import MmWaveUAMobilityEnv
from mmwave_gym.envs.static import MmWaveUAEnv
from mmwave_gym.envs.traffic import MmWaveUATrafficEnv
from mmwave_gym.envs.vector import MmWaveUAVectorEnv

_SYNC = 'pass vectorization_mode="sync" to gym.make_vec'


class MmWaveUAMobilityVectorEnv(MmWaveUAVectorEnv):
    """`num_envs` episodes of MmWaveUAMobility-v0, with the arguments of MmWaveUA-v0's batch.

    Example:
        >>> envs = gym.make_vec("MmWaveUAMobility-v0", 8, preset="small", episode_slots=2)
        >>> obs, info = envs.reset(seed=0)
        >>> [bool(envs.step(obs["action_mask"])[3].all()) for _ in range(3)]
        [False, True, False]
    """

    _single_class = MmWaveUAMobilityEnv

    @property
    def envs(self) -> list[MmWaveUAEnv]:
        """A copy of each environment as it is now."""
        return [self.single_env(index) for index in range(self.num_envs)]

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """An attribute of each of `envs`; if that is a method, its result."""
        if name in ("reset", "step"):
            raise ValueError(f"call the batch's own {name}(), or {_SYNC}")
        found = [getattr(env, name) for env in self.envs]
        return tuple(one(*arguments, **keywords) if callable(one) else one for one in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of all the environments, to one value."""
        several = list(values) if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(several) != self.num_envs or any(one is not several[0] for one in several):
            raise ValueError(f"a native batch has one {name} for all its environments: {_SYNC}")
        setattr(self._single, name, several[0])


class MmWaveUABlockageVectorEnv(MmWaveUAMobilityVectorEnv):
    """The same for MmWaveUABlockage-v0."""

    _single_class = MmWaveUABlockageEnv


class MmWaveUATrafficVectorEnv(MmWaveUAMobilityVectorEnv):
    """The same for MmWaveUATraffic-v0."""

    _single_class = MmWaveUATrafficEnv


class MmWaveUACellsVectorEnv(MmWaveUAMobilityVectorEnv):
    """The same for MmWaveUACells-v0."""

    _single_class = MmWaveUACellsEnv
