PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench

demo: $(VENV)/.installed $(VENV)/.kernels
	$(BIN)/alternans demo

test: lint $(VENV)/.kernels
	$(BIN)/pytest

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-bench $(VENV)/.kernels
	$(BIN)/python -m benchmarks $(ONLY)

# numba recompiles a kernel when its own file changes, but not when one that it calls does.
$(VENV)/.kernels: $(wildcard dsp/*.py dsp/*/*.py) | $(BIN)/python
	find dsp -name '*.nb[ic]' -delete
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
