"""Turns candidates into rows. This is all that a worker does."""
