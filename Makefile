PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

# Two small plans, one flat and one on mounts, compile the search, so that the first real one has all its time.
COMPILED = $(VENV)/first-plan.geojson
COMPILE = @for example in campus college; do \
	$(BIN)/meshproof plan examples/$$example/site.toml --effort 1 -o $(COMPILED) >/dev/null || exit; done

# The tests start hundreds of Python processes, and each would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install ready test lint docs constraints

demo: install
	$(BIN)/meshproof demo

install: $(VENV)/.installed

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# All of `test` that needs no system package.
ready: lint $(COMPILED)

test: ready
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# Writes the generated parts of docs/reference.
docs: install
	$(BIN)/python -m tools.reference

# Pins the newest versions that pyproject.toml allows, for each supported platform.
constraints: $(VENV)/.installed-dev
	$(BIN)/python .ci/pins.py --upgrade

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "meshproof needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 2; }
	@$(PYTHON) -m venv $(VENV) \
		|| { rm -f $@; echo "On Debian and Ubuntu, install python3-venv first."; exit 2; }

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing meshproof into $(VENV), which takes a minute or two."
	$(INSTALL) --editable .
	$(COMPILE)
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --no-compile --editable '.[cluster,dev]'
	@touch $@ $(VENV)/.installed

$(COMPILED): | $(VENV)/.installed-dev
	$(COMPILE)
