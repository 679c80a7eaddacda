# Every target does its own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
# The strict editable install is a tree of links, which a new or removed file makes stale.
LINKED := .venv/linked-$(shell find src/indexfund flows tasks schemas deployments -type f ! -name '*.pyc' | sort | cksum | cut -d' ' -f1)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --config-settings editable_mode=strict

.PHONY: install demo test lint floors clean

install: .venv/runtime $(LINKED)

demo: install
	$(BIN)/indexfund demo

test: .venv/dev $(LINKED)
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadgroup

lint: .venv/dev $(LINKED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

# The demo, from a built package, on the lowest version that each dependency allows.
floors: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	rm -rf build/floors build/lib
	$(BIN)/uv venv --quiet --python $(BIN)/python build/floors
	$(BIN)/uv pip install --quiet --python build/floors --resolution lowest-direct '.[bonds,dask,postgres,s3,yahoo]'
	build/floors/bin/indexfund demo --home build/floors/home

clean:
	rm -rf .venv build *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "indexfund needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv .venv

.venv/runtime: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	@rm -f .venv/linked-*; touch $@ $(LINKED)

.venv/dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	@rm -f .venv/linked-*; touch $@ .venv/runtime $(LINKED)

$(LINKED): | .venv/runtime
	@test -e $@ || { $(INSTALL) --no-deps --editable . && rm -f .venv/linked-* && touch $@; }
