"""Turns an experiment or a robot into checked runs, with every default written out."""
