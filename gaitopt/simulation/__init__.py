"""Runs episodes in MuJoCo."""
