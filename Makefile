PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs notebooks benchmarks

demo: $(VENV)/.examples
	$(BIN)/xhccd demo

# One BLAS thread a process: the tests already run in parallel.
test: $(VENV)/.test
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/sphinx-build -q -W --keep-going docs docs/_build
	$(BIN)/python docs/run_examples.py

# SAVE=--save writes the figures back into the notebooks.
notebooks: $(VENV)/.dev
	$(BIN)/python notebooks/run.py $(SAVE)

# QUICK=--quick runs a few seeds of each.
benchmarks: $(VENV)/.bench .venv-gldf/.ready
	$(BIN)/python -m benchmarks.statistics $(QUICK)
	$(BIN)/python -m benchmarks.paper $(QUICK)
	$(BIN)/python -m benchmarks.scale $(QUICK)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(addprefix $(VENV)/.,examples test dev bench): $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

# gldf needs Python 3.12 and patches causal-learn, so it gets an environment of its own.
.venv-gldf/.ready:
	python3.12 -m venv .venv-gldf
	.venv-gldf/bin/python -m pip install -q gldf==0.9.0 tigramite causal-learn joblib
	touch $@
