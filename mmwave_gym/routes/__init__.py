"""Recorded routes: their files, and their place in a network."""
