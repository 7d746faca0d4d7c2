"""A bound and an association from prices on the users. docs/prices.md has the proof."""
