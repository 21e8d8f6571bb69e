"""The physics, as Python functions that are traced once into machine code. See `lanes`."""
