PYTHON ?= python3
BIN := .venv/bin
LOWEST_TESTS := tests/io $(addprefix tests/shell/test_,commands.py figures.py origins.py) tests/dashboard/test_plots.py

.PHONY: run test lint docs lowest benchmark

run: .venv/.run
	$(BIN)/gibbslab serve $(ARGS)

# Files run in their own order, so that the slow browser journeys start early and both workers end together.
test: .venv/.dev
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# The readers, the shell and the plots, with each dependency at its lower bound. Those warn of each other.
lowest: .venv-lowest/.made
	.venv-lowest/bin/pytest -q -p no:cacheprovider -o filterwarnings= --disable-warnings $(LOWEST_TESTS) $(ARGS)

benchmark: .venv/.dev
	$(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gibbslab needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.run

.venv-lowest/.made: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python .ci/lowest.py > .venv-lowest/pins.txt
	.venv-lowest/bin/pip install --quiet --no-compile --editable . -r .venv-lowest/pins.txt pytest hypothesis openpyxl playwright xarray
	touch $@
