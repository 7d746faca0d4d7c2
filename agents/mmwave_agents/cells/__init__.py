"""Agents that set BSs."""
