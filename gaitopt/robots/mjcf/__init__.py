"""Imports a user's MJCF."""
