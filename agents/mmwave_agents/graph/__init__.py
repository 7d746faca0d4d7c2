"""A drop as a graph, networks on it, and the associations that they choose."""

from mmwave_gym.support.moved import old_names

__getattr__ = old_names(__name__)
