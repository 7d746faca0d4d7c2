"""Ways to build an association, shared by policies and bounds."""
