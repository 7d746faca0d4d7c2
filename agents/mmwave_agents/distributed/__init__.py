"""Agents that decide with local information, or with one round of messages."""
