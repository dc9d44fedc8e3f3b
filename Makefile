# Each target makes the environment that it needs. To choose another, or another Python:
#   make test VENV=.venv313 PYTHON=python3.13
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)-lowest
DEVICES := $(VENV)-devices
INSTALL := -m pip install --quiet --disable-pip-version-check --no-compile
PYTEST := -m pytest -n 2 --dist loadfile
FIND_POSTGRESQL := $(BIN)/python -m tests.support.postgresql_server

# The tests that compile little. They run every verb.
QUICK_TESTS := tests/test_layers.py tests/cli tests/codes tests/mining tests/released tests/results \
	tests/rules tests/table --ignore tests/mining/ranked
# The tests of what other libraries hand over, or take back.
LOWEST_TESTS := tests/table tests/cli tests/sklearn tests/released/test_stored.py

.PHONY: demo test quick test-lowest lowest test-devices devices postgresql lint format notebooks pictures

demo: $(VENV)/.has-bench
	$(BIN)/python -m bench.demo

test: lint postgresql
	$(BIN)/python $(PYTEST)

quick: lint postgresql
	$(BIN)/python $(PYTEST) $(QUICK_TESTS)

# With the lowest version that pyproject.toml declares of each dependency.
test-lowest: lowest
	$(LOWEST)/bin/python $(PYTEST) $(LOWEST_TESTS)

lowest: $(LOWEST)/.has-test

# Compiles the programs for an H100 and a TPU, with the vendors' compilers and without a network.
test-devices: devices
	$(DEVICES)/bin/python -m tests.devices

devices: $(DEVICES)/.has-compilers

# The SQL tests start a server of their own. If the machine has none to start, fetch one.
postgresql: $(VENV)/.has-dev
	@$(FIND_POSTGRESQL) > /dev/null 2>&1 || ! command -v micromamba > /dev/null || \
	micromamba create -y -q -p "$$($(FIND_POSTGRESQL) --place)" --override-channels -c conda-forge \
	postgresql
	@$(FIND_POSTGRESQL)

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
	$(BIN)/python $(INSTALL) --editable ".[$*]"
	@touch $@

$(LOWEST)/.has-test: pyproject.toml | $(LOWEST)/bin/pip
	$(LOWEST)/bin/python .ci/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python $(INSTALL) --constraint $(LOWEST)/constraints.txt --editable ".[test]"
	@touch $@

# About 2 GB. Import JAX from here only through tests/devices, which cuts the network off first.
$(DEVICES)/.has-compilers: pyproject.toml | $(DEVICES)/bin/pip
	$(DEVICES)/bin/python $(INSTALL) --editable . "jax[tpu]" nvidia-cuda-nvcc pytest
	$(DEVICES)/bin/python $(INSTALL) "jax-cuda13-plugin==$$($(DEVICES)/bin/python -c \
	'from importlib.metadata import version; print(version("jaxlib"))')"
	@touch $@

$(BIN)/pip $(LOWEST)/bin/pip $(DEVICES)/bin/pip: %/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	"flexi_jax needs Python 3.11 or later; choose one with PYTHON=python3.11")'
	$(PYTHON) -m venv $*
