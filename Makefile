PYTHON ?= python3
BIN := .venv/bin
PYTEST := -m pytest -n 2 --dist loadfile
# The environment of `make test-lowest`, and the tests that it runs.
LOWEST ?= build/lowest
TESTS ?= -m "not slow"

.PHONY: example test test-slow test-all test-lowest lint docs

example: .venv/installed
	$(BIN)/spatialmax example --out output

test: .venv/installed-test
	$(BIN)/python $(PYTEST) -m "not slow"

test-slow: .venv/installed-test
	$(BIN)/python $(PYTEST) -m slow

test-all: .venv/installed-test
	$(BIN)/python $(PYTEST)

test-lowest: $(LOWEST)/installed
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/python $(PYTEST) $(TESTS)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed-docs
	$(BIN)/python docs/site/build.py
	@echo "Open build/site/index.html"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch .venv/installed $@

$(LOWEST)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable ".[test]"
	touch $@
