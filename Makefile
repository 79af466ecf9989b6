PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: install demo test test-slow lint docs benchmark

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/rissweep run configs/demo.toml -o outputs/demo.zarr
	$(BIN)/rissweep summary outputs/demo.zarr
	$(BIN)/rissweep plot outputs/demo.zarr -o outputs/demo.png

# Under PYTHONDONTWRITEBYTECODE, each of the tests' many processes would compile the source again.
test: install
	$(BIN)/python -m compileall -q solver workflow
	$(BIN)/python -m pytest --quiet --numprocesses 2 --dist worksteal -m "not slow"

test-slow: install
	$(BIN)/python -m pytest --quiet --numprocesses 2 --dist worksteal -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site

benchmark: install
	$(BIN)/python -m benchmarks
