# Every target does its own set-up, in .venv. docs/install.md describes them.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
WORKERS ?= 2
PYTEST := $(BIN)/python -m pytest --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder

BUILD_REQUIREMENTS := import tomllib; \
	print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")
# The folders count too: their time changes when a file is added or removed.
INTERFACES := $(wildcard msg srv action msg/*.msg srv/*.srv action/*.action)
# The two left out compare with outside material, whose path they must be given.
BENCHMARKS := $(filter-out %/klingelnberg.py %/mechanics_ross.py,$(wildcard benchmarks/*.py))

.PHONY: demo quick test exhaustive lint bench setup messages system

demo: setup
	@$(BIN)/hgear-inspect demo $(ARGS)

quick: lint
	$(PYTEST) -m "not slow" $(ARGS)

test: setup
	$(PYTEST) -m "not exhaustive" $(ARGS)

exhaustive: setup
	$(PYTEST) $(ARGS)

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: setup
	@set -e; for script in $(BENCHMARKS); do echo "== $$script"; $(BIN)/python $$script; done

setup: $(VENV)/.installed

messages:
	@rm -f $(VENV)/.installed
	@$(MAKE) --no-print-directory setup

system:
	@bash .ci/system-packages $(PYTHON) >&2

$(VENV)/.build-requirements: pyproject.toml | system
	@echo "Installing the ROS 2 wheels in $(VENV)" >&2
	@test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@$(BIN)/python -c '$(BUILD_REQUIREMENTS)' > $@.txt
	@$(PIP) --requirement $@.txt >&2
	@mv $@.txt $@

$(VENV)/.installed: $(VENV)/.build-requirements setup.py CMakeLists.txt package.xml $(INTERFACES)
	@echo "Building the messages and installing hgear_inspect in $(VENV)" >&2
	@HGEAR_BUILD_DIR="$(VENV)/build" flock $(VENV) $(PIP) --no-build-isolation --editable '.[dev]' >&2
	@touch $@
