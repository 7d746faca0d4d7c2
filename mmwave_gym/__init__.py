"""User association in mmWave networks, as Gymnasium environments.

Importing this package registers the environments. Its classes and functions load on first use.
"""

from typing import TYPE_CHECKING

from mmwave_gym.registry import register_environments, register_task
from mmwave_gym.support.lazy import lazy_attributes
from mmwave_gym.support.moved import keep_old_paths
from mmwave_gym.tasks import Task

if TYPE_CHECKING:
    from mmwave_gym.channels.base import Channel, Links, Paths
    from mmwave_gym.channels.registry import register_channel
    from mmwave_gym.config import Config
    from mmwave_gym.envs.blockage import MmWaveUABlockageEnv
    from mmwave_gym.envs.cell_rows import cell_env
    from mmwave_gym.envs.cells import MmWaveUACellsEnv
    from mmwave_gym.envs.mobility import MmWaveUAMobilityEnv
    from mmwave_gym.envs.multiagent import parallel_env as parallel_env
    from mmwave_gym.envs.sequential import MmWaveUASequentialEnv
    from mmwave_gym.envs.static import MmWaveUAEnv
    from mmwave_gym.envs.traffic import MmWaveUATrafficEnv
    from mmwave_gym.envs.users import user_env
    from mmwave_gym.features import Scope
    from mmwave_gym.maps.channel_map import ChannelMap
    from mmwave_gym.model.actions import Actions
    from mmwave_gym.model.controls import Controls
    from mmwave_gym.model.drop import Drop
    from mmwave_gym.model.outcome import Outcome
    from mmwave_gym.model.rewards import register_reward
    from mmwave_gym.movement.base import Movement, register_movement
    from mmwave_gym.parts.base import Part
    from mmwave_gym.parts.slot import Slot
    from mmwave_gym.physics import Physics
    from mmwave_gym.wrappers import ScaledObservation

__version__ = "0.3.0"
# `parallel_env` is public too, but a star import must not need its extra.
__all__ = [
    "Actions",
    "Channel",
    "ChannelMap",
    "Config",
    "Controls",
    "Drop",
    "Links",
    "MmWaveUABlockageEnv",
    "MmWaveUACellsEnv",
    "MmWaveUAEnv",
    "MmWaveUAMobilityEnv",
    "MmWaveUASequentialEnv",
    "MmWaveUATrafficEnv",
    "Movement",
    "Outcome",
    "Part",
    "Paths",
    "Physics",
    "ScaledObservation",
    "Scope",
    "Slot",
    "Task",
    "cell_env",
    "register_channel",
    "register_movement",
    "register_reward",
    "register_task",
    "user_env",
]

__getattr__ = lazy_attributes(
    __name__,
    Actions="model.actions",
    Controls="model.controls",
    Movement="movement.base",
    Part="parts.base",
    Physics="physics",
    Scope="features",
    Slot="parts.slot",
    register_movement="movement.base",
    register_reward="model.rewards",
    Channel="channels.base",
    ChannelMap="maps.channel_map",
    Config="config",
    Drop="model.drop",
    Links="channels.base",
    MmWaveUABlockageEnv="envs.blockage",
    MmWaveUACellsEnv="envs.cells",
    MmWaveUAEnv="envs.static",
    MmWaveUAMobilityEnv="envs.mobility",
    MmWaveUASequentialEnv="envs.sequential",
    MmWaveUATrafficEnv="envs.traffic",
    Outcome="model.outcome",
    Paths="channels.base",
    ScaledObservation="wrappers",
    cell_env="envs.cell_rows",
    parallel_env="envs.multiagent",
    register_channel="channels.registry",
    user_env="envs.users",
)

keep_old_paths()
register_environments()
