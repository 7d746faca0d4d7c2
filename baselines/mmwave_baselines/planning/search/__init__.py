"""Local search over associations, under the scored SINR."""
