"""The answers of `gaitopt design`."""
