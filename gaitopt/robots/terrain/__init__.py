"""Adds the ground's obstacles, friction and stiffness to a model."""
