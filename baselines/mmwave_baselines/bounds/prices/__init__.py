"""A bound and an association from prices on the users. docs/theory/prices.md has the proof."""
