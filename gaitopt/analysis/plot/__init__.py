"""Plots of runs and replays. Each draws on `ax`, or on a new figure, and returns the axes."""

from gaitopt.analysis.plot.algorithms import progress, scores
from gaitopt.analysis.plot.animated import animation
from gaitopt.analysis.plot.body_scores import bodies
from gaitopt.analysis.plot.episodes import landscape, pareto, searched_against_verified
from gaitopt.analysis.plot.motion import angles, contacts, path

__all__ = [
    "angles",
    "animation",
    "bodies",
    "contacts",
    "landscape",
    "pareto",
    "path",
    "progress",
    "scores",
    "searched_against_verified",
]
