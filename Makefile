PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench bench-quick

demo: .venv/.installed
	$(BIN)/gaitopt run snake

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed
	$(BIN)/python -m benchmarks.cpu $(BENCH)

bench-quick: .venv/.installed
	$(BIN)/python -m benchmarks.cpu --robots y1-pitch-yaw-8 --seeds 1 $(BENCH)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.installed
