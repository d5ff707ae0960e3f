PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench-setup

demo: $(VENV)/.core
	mkdir -p out
	$(BIN)/spinfall generate ksat --variables 1000 --k 3 --density 4.1 --seed 1 --output out/demo.cnf
	$(BIN)/spinfall solve out/demo.cnf --time-limit 5 --seed 0 --output out/demo.json --plot out/demo.png
	@echo "The plot of the search is out/demo.png"

test: $(VENV)/.test
	$(BIN)/pytest -n 2

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench-setup: $(VENV)/.test
	$(BIN)/pip install --quiet --group bench

# Dependency groups need pip 25.1.
$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet "pip>=25.1"
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.test: $(VENV)/.core
	$(BIN)/pip install --quiet --editable ".[ocean,qiskit,dask]" --group test --group lint
	touch $@
