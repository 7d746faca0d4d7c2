"""Figures 2 to 8 of the BEAM-ALIGN paper (arXiv 2206.13166)."""
