"""What a task adds to the common step."""
