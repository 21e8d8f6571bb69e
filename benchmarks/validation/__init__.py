"""gaitopt beside published robots. `python -m benchmarks.validation` writes README.md here."""
