PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint install pins

run: install
	$(BIN)/liveavatar-testkit run

test: install node_modules/.installed
	$(BIN)/python scripts/ensure_chromium.py
	$(BIN)/pytest -n 2

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python scripts/format_schemas.py --check

install: .venv/.installed

.venv/.installed: pyproject.toml requirements/dev.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements/dev.txt --editable .
	touch $@

node_modules/.installed: package.json package-lock.json
	npm ci --no-audit --no-fund
	touch $@

# After a change of dependencies. Needs uv.
pins:
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --all-extras --group dev --output-file requirements/dev.txt
