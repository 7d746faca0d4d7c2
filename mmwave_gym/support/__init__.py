"""Helpers that know nothing of radio, shared by all packages."""
