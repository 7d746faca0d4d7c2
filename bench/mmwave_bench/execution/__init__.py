"""Running a comparison: its jobs, its workers and its cache."""
