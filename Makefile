PYTHON ?= python3
BIN := .venv/bin
PIP := pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup
SOURCE := pyproject.toml setup.py $(shell find processor/sortie -type f -not -name '*.pyc')

# Put before a long, quiet command, it prints a dot every two seconds until that ends.
DOTS := (while printf .; do sleep 2; done) & trap "kill $$!; echo" EXIT; trap exit INT TERM;

.PHONY: install develop demo quick test lint chaos benchmark

# Installs Sortie, compiled where there is a C compiler, and the tools to test it.
install: .venv/installed

.venv/installed: $(SOURCE) | $(BIN)/pip
	@echo "Installing Sortie and its test tools into .venv."
	@test -e .venv/editable || echo "It compiles the scheduler, which takes a few minutes."
	@$(DOTS) $(BIN)/$(PIP) $$(test -e .venv/editable && echo --editable) '.[dev,optimum]'
	@touch $@

# From now on .venv runs the source as it is edited, uncompiled.
develop: | $(BIN)/pip
	@touch .venv/editable
	@rm -f .venv/installed
	@$(MAKE) --no-print-directory install

# The demo needs neither the compiler nor the tools, so a first run does not wait for them.
demo: $(if $(wildcard .venv/installed),install,.venv/demo)
	@$(BIN)/sortie demo

.venv/demo: $(SOURCE) | $(BIN)/pip
	@echo "Installing Sortie into .venv"
	@$(DOTS) SORTIE_PLAIN=1 $(BIN)/$(PIP) .
	@touch $@

# The core's tests on the source as it is: no broker, and nothing is compiled.
quick: $(if $(wildcard .venv/editable),install,$(if $(wildcard .venv/installed),,develop))
	PYTHONPATH=processor $(PYTEST) tests/scheduler tests/engine tests/formats -m "not slow"

test: install
	$(PYTEST)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Three brokers and their workers under faults of every kind. ARGS="--seed 2" draws other faults.
chaos: install
	$(BIN)/python -m tests.kafka.chaos $(ARGS)
	$(BIN)/python -m tests.kafka.outages
	$(BIN)/python -m tests.kafka.quotas

# The peers pin versions that clash with the test tools', so they get an environment of their own.
benchmark: .venv/peers/installed
	.venv/peers/bin/python -m benchmarks $(ARGS)

.venv/peers/installed: $(SOURCE) | .venv/peers/bin/pip
	.venv/peers/bin/$(PIP) '.[peers]'
	@touch $@

%/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Sortie needs Python 3.11 or later: run make with PYTHON=python3.11")'
	@$(PYTHON) -m venv $*
