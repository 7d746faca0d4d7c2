"""User association in mmWave networks, as Gymnasium environments.

Importing this package registers the environments. The names in `__all__` load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gymnasium import register

if TYPE_CHECKING:
    from mmwave_gym.config import Config
    from mmwave_gym.drop import Drop
    from mmwave_gym.outcome import Outcome
    from mmwave_gym.wrappers import ScaledObservation

__version__ = "0.1.0"
__all__ = ["Config", "Drop", "Outcome", "ScaledObservation"]

_MODULE_OF = {
    "Config": "config",
    "Drop": "drop",
    "Outcome": "outcome",
    "ScaledObservation": "wrappers",
}

register(
    "MmWaveUA-v0",
    entry_point="mmwave_gym.env:MmWaveUAEnv",
    vector_entry_point="mmwave_gym.vector:MmWaveUAVectorEnv",
)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
