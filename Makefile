# Each target makes the environment that it needs. To choose another, or another Python:
#   make test VENV=.venv313 PYTHON=python3.13
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint format notebooks pictures

demo: $(VENV)/.has-bench
	$(BIN)/python -m bench.demo

test: lint
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: $(VENV)/.has-dev
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

format: $(VENV)/.has-dev
	$(BIN)/python -m ruff check --fix-only .
	$(BIN)/python -m ruff format .

# Runs the notebooks, and stores their outputs.
notebooks: $(VENV)/.has-dev
	$(BIN)/python -m notebooks.execute

# Draws the pictures of the README and of docs/plots.md.
pictures: $(VENV)/.has-bench
	$(BIN)/python -m bench.pictures

$(VENV)/.has-bench $(VENV)/.has-dev: $(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	"flexi_jax needs Python 3.11 or later; choose one with PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
