"""Gaits: how they are represented, generated, parameterised and stored. Imports no simulator."""
