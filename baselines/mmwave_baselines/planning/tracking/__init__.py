"""What late and noisy reports say about each link now. See docs/reference/policies.md."""
