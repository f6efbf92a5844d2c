# Each target sets up what it needs in .venv. Pass options as in: make bench ARGS="--episodes 256"
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal
# Without cached bytecode, every worker process would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: bench test test-slow lint speed docs constraints

bench: .venv/installed
	$(BIN)/commonlaw bench $(ARGS)

test: .venv/installed-dev
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: .venv/installed-dev
	$(PYTEST) -m slow $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: .venv/installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going --conf-dir docs --doctree-dir build/doctrees $(ARGS) . build/docs

speed: .venv/installed-dev
	$(BIN)/python benchmarks/speed.py

# Pin the newest release of every library, for each Python and system. Only PyTorch's version is chosen by hand.
RESOLVE := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
constraints: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	echo torch==2.13.0 | $(RESOLVE) pyproject.toml --extra dev --constraints - > .venv/constraints.txt
	echo gymnax | $(RESOLVE) - --no-deps >> .venv/constraints.txt
	mv .venv/constraints.txt constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

# Most of PyTorch is never imported, so bytecode is left to the first import.
# gymnax comes without its requirements, which would hold Gymnasium back. It needs flax and seaborn of the extra.
.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --no-compile --editable '.[dev]'
	$(INSTALL) --no-compile --no-deps gymnax
	touch $@ .venv/installed
