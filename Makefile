# Every target sets up its own environment in .venv. It needs Python 3.11 or later: make PYTHON=python3.13 test
PYTHON ?= python3
VENV ?= .venv
SITE ?= site
BIN = $(VENV)/bin

.PHONY: demo test slow-test lint docs benchmark validation

demo: $(VENV)/.core
	$(BIN)/jaxva price examples/paper.toml

test: $(VENV)/.test
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

slow-test: $(VENV)/.test
	$(BIN)/pytest -q -n 2 -m slow

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict --site-dir $(SITE)

benchmark: $(VENV)/.benchmark
	$(BIN)/python -m benchmarks

validation: $(VENV)/.benchmark
	$(BIN)/python -m benchmarks ore ore_currencies validation

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.%: $(VENV)/.core
	$(BIN)/pip install -q -e '.[$*]'
	touch $@
