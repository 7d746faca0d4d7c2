"""Drops, actions, outcomes and rewards: the Python side of the kernels."""
