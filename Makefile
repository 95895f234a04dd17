PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := $(BIN)/python -m pip install --quiet
RUNTIME := --constraint requirements/dev.txt --editable .
FRAMEWORKS := akool livekit-agents pipecat runtimes vision-agents
PAGE_SCRIPTS := scenarios/liveavatar_scenarios/pages
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
# Tests spend much of their time waiting, so two cores keep three of them busy.
SIDE_BY_SIDE := -n 3 --dist worksteal
# With it, each process that the tests start would compile the project again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run quick test lint wheel npm bench chaos mutate install pins js/build

run: .venv/.runtime
	$(BIN)/liveavatar-testkit run

quick: install
	$(BIN)/pytest $(SIDE_BY_SIDE) @tests/quick.txt

test: npm $(FRAMEWORKS:%=.venvs/%/.installed) tests/runtimes/node_modules/.installed tests/runtimes/build/call-go
	$(BIN)/python scripts/system_tools.py actionlint chromium espeak firefox ip php postgres ruby wget wrk
	npm --prefix js test
	$(BIN)/pytest $(SIDE_BY_SIDE) --durations 10
	scripts/isolated.sh $(BIN)/pytest $(SIDE_BY_SIDE) --durations 10 tests/isolated

lint: js/build
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports
	$(BIN)/python scripts/format_schemas.py --check
	npm --prefix js run lint
	node_modules/.bin/eslint emulator examples scenarios testkit
	node_modules/.bin/tsc --project examples/chat
	node_modules/.bin/tsc --project examples/playwright

# Builds the sdist, and the wheel from it, and tries the wheel outside the checkout.
wheel: install
	rm -f dist/*.whl dist/*.tar.gz
	$(BIN)/python -m build --no-isolation
	$(BIN)/python scripts/try_install.py dist/*.whl --constraint requirements/dev.txt

# Packs the npm package, with the wheel inside it, into dist/.
npm: js/build
	$(BIN)/python -m build --no-isolation --wheel --outdir js/build
	cp LICENSE js/build
	mkdir -p dist
	npm pack ./js --pack-destination dist

js/build: install node_modules/.installed
	rm -rf $@
	$(BIN)/python scripts/write_types.py
	npm --prefix js run build
	cp $(PAGE_SCRIPTS)/timers.js $@

# `make bench NAMES="tokens proxy"` runs only those.
bench: install node_modules/.installed
	$(BIN)/python scripts/system_tools.py chromium espeak ip wrk java
	$(BIN)/python -m benchmarks $(NAMES)

# `make chaos FLAGS="--database sqlite --seed 7 --seeds 1"` repeats one run.
chaos: install
	$(BIN)/python scripts/system_tools.py postgres
	$(BIN)/python -m tests.chaos $(FLAGS)

# `make mutate NAMES="core.clock akool"` takes only those modules. FLAGS=--help lists the flags.
mutate: .venv/.mutate
	$(BIN)/python scripts/mutate.py $(NAMES) $(FLAGS)

install: .venv/.installed

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Only what the command needs. uv is far quicker, but does not read pip's settings, such as a mirror.
.venv/.runtime: pyproject.toml requirements/dev.txt | $(BIN)/python
	$(PIP_INSTALL) uv==0.13.15
	$(BIN)/uv pip install --quiet --python $(BIN)/python $(RUNTIME) || $(PIP_INSTALL) $(RUNTIME)
	touch $@

.venv/.installed: pyproject.toml requirements/dev.txt | $(BIN)/python
	$(PIP_INSTALL) --requirement requirements/dev.txt --editable .
	touch .venv/.runtime $@

.venv/.mutate: .venv/.installed requirements/mutate.txt
	$(PIP_INSTALL) --requirement requirements/mutate.txt
	touch $@

node_modules/.installed: package.json package-lock.json
	npm ci --no-audit --no-fund
	touch $@

tests/runtimes/node_modules/.installed: tests/runtimes/package-lock.json
	npm ci --prefix tests/runtimes
	touch $@

tests/runtimes/build/call-go: tests/runtimes/call.go | install
	$(BIN)/python scripts/system_tools.py newest
	CGO_ENABLED=0 .venvs/newest/bin/go build -o $@ $<

# The agent frameworks pin conflicting versions, so each has an environment of its own.
.venvs/%/.installed: requirements/%.txt
	$(PYTHON) -m venv --clear .venvs/$*
	.venvs/$*/bin/python -m pip install --quiet --no-deps --no-compile --requirement $<
	touch $@

# After a change of dependencies. Needs uv.
pins:
	$(COMPILE) pyproject.toml --all-extras --group dev --output-file requirements/dev.txt
	$(COMPILE) requirements/mutate.in --constraint requirements/dev.txt \
		--output-file requirements/mutate.txt
	for name in $(FRAMEWORKS); do \
		$(COMPILE) requirements/$$name.in --output-file requirements/$$name.txt || exit; \
	done
