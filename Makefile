PYTHON ?= python3
BIN := .venv/bin
PIP := pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup
SOURCE := pyproject.toml setup.py $(shell find processor/sortie -type f -not -name '*.pyc')

# Put before a long, quiet command, it prints a dot every two seconds until that ends.
DOTS := (while printf .; do sleep 2; done) & trap "kill $$!; echo" EXIT; trap exit INT TERM;

.PHONY: install compile develop tools demo quick test lint chaos benchmark

# Installs Sortie into .venv. The files compiled, editable and tools there say in what way.
install: .venv/installed

.venv/installed: $(SOURCE) | $(BIN)/pip
	@echo "Installing Sortie into .venv."
	@test ! -e .venv/compiled || echo "It compiles the scheduler, which takes a few minutes."
	@$(DOTS) SORTIE_PLAIN=$$(test -e .venv/compiled || echo 1) $(BIN)/$(PIP) \
		$$(test -e .venv/editable && echo --editable) ".$$(test -e .venv/tools && echo [dev,optimum])"
	@touch $@

.venv/compiled .venv/editable .venv/tools: | $(BIN)/pip
	@rm -f .venv/installed $(if $(filter .venv/tools,$@),,.venv/compiled .venv/editable)
	@touch $@

# From now on Sortie is compiled, where there is a C compiler. It plans several times as fast.
compile: .venv/compiled
	@$(MAKE) --no-print-directory install

# From now on .venv runs the source as it is edited, and has the test tools.
develop: .venv/editable tools

tools: .venv/tools
	@$(MAKE) --no-print-directory install

demo: install
	@$(BIN)/sortie demo

# The core's tests on the source as it is: no broker, and nothing is compiled.
quick: $(if $(wildcard .venv/tools),,develop)
	PYTHONPATH=processor $(PYTEST) tests/scheduler tests/engine tests/formats -m "not slow"

test: $(if $(wildcard .venv/editable),,.venv/compiled) tools
	$(PYTEST)

lint: tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Three brokers and their workers under faults of every kind. ARGS="--seed 2" draws other faults.
chaos: tools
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
