PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-oldest lint bench

run: .venv/.run
	$(BIN)/battery-sim run

test: .venv/.dev
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

test-oldest: | $(BIN)/python
	$(PYTHON) -m venv --clear .venv/oldest
	$(BIN)/python -c 'import tomllib; p = tomllib.load(open("pyproject.toml", "rb"))["project"]; print("\n".join(p["dependencies"] + p["optional-dependencies"]["dask"]).replace(">=", "=="))' > .venv/oldest.txt
	.venv/oldest/bin/python -m pip install -q -r .venv/oldest.txt -e '.[test]'
	.venv/oldest/bin/python -m pytest -q -n 2 --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Idle library threads would count as the peers' processor time.
bench: export OMP_NUM_THREADS = 1
bench: export OPENBLAS_NUM_THREADS = 1
bench: .venv/.bench
	$(BIN)/python benchmarks/engine.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/learning.py
	$(BIN)/python benchmarks/home.py
	$(BIN)/python benchmarks/firmware.py
	if command -v arm-none-eabi-gcc && command -v qemu-system-arm; then \
		$(BIN)/python benchmarks/cortex_m4.py; fi

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
