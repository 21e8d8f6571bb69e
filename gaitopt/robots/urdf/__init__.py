"""Imports URDF and xacro. This file imports nothing, so that the xacro process starts light."""
