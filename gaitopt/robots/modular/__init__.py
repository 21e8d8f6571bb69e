"""Builds robots from modules, or from the `[legs]` shorthand."""
