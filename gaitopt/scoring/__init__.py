"""Judges episodes: metrics, objectives, constraints and robustness. Imports no simulator."""
