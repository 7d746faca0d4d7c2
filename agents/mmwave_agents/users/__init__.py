"""Stock learners on one user at a time."""
