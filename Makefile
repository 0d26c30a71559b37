PYTHON ?= python3
VENV ?= .venv
OLDEST_PYTHON ?= python3.11
CONDA ?= micromamba
BIN := $(VENV)/bin
TABLES := statistics false_links power detection arrows regimes transport curves effects paper scale

.PHONY: demo test lint docs notebooks benchmarks lowest conda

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
	for table in $(TABLES); do $(BIN)/python -m benchmarks.$$table $(QUICK) || exit; done

# The lowest versions that pyproject.toml allows must install from wheels, and work.
# Their numba gets a cache of its own, or it would void that of the usual environment.
lowest: .venv-lowest/.ready
	NUMBA_CACHE_DIR=.venv-lowest/kernels .venv-lowest/bin/python -m pytest -q --disable-warnings \
		tests/test_smoke.py

# environment.yml must build, and run the demo. CONDA=conda or mamba works too.
conda:
	rm -rf .venv-conda
	$(CONDA) env create -q -y -p "$(CURDIR)/.venv-conda" -f environment.yml
	$(CONDA) run -p "$(CURDIR)/.venv-conda" xhccd demo

.venv-lowest/.ready: pyproject.toml .ci/lowest.py
	$(OLDEST_PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python .ci/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install -q --no-compile --only-binary :all: \
		-c .venv-lowest/constraints.txt -e ".[zarr]" pytest
	touch $@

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
