"""The search for a Pareto front of several objectives."""
