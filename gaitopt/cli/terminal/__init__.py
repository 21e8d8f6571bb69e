"""The loops that read keys and game controllers."""
