"""Benchmarks: `asv run` tracks them over commits, and `python -m bench` prints the ratios."""
