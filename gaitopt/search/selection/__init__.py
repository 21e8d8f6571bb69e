"""Chooses which candidates to confirm and verify, and the winner."""
