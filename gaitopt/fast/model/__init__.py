"""Reads a compiled MuJoCo model into the kernel's records."""
