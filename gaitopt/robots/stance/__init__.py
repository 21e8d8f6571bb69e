"""Finds a robot's legs, its front and a pose to stand in."""
