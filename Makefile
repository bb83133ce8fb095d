PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := build/lowest

.PHONY: verify test lint wheel-check lowest soak bench view clean

verify: $(VENV)/.installed
	$(BIN)/ergodica verify

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: $(VENV)/.installed-dev view
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd build/view && $(abspath $(BIN))/lint-imports ../../.importlinter --no-cache --no-logo
	cd build/view && $(abspath $(BIN))/python ../../.ci/loops.py
	cd build/view && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml -p ergodica

# Builds a wheel, installs it in a new environment outside the checkout, and audits with it.
wheel-check: $(VENV)/.installed-dev
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(BIN)/python -m build --outdir "$$scratch" . >"$$scratch/log" 2>&1 || { cat "$$scratch/log"; exit 1; }; \
	$(PYTHON) -m venv "$$scratch/env"; cd "$$scratch"; env/bin/pip install -q ./*.whl; \
	env/bin/ergodica verify wu2014 --claim 'Table 3' --report wu.html | grep 'computed 0.663782'; \
	env/bin/ergodica new mine; env/bin/ergodica verify mine --strict

# The tests, with the lowest version of each dependency that pyproject.toml allows.
# TESTS replaces pytest's arguments: make lowest TESTS='tests/cli -k help'
TESTS ?= -n 2 --dist worksteal
lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest -q $(TESTS)

# Random models with true claims and planted errors; see docs/methods.md.
soak: $(VENV)/.installed-dev
	$(BIN)/python tests/soak.py

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks

# The package as it is once installed, for mypy and for editors.
view:
	rm -rf build/view && mkdir -p build/view/ergodica
	cd build/view/ergodica && ln -s ../../../ergodica/* ../../../symbolic ../../../numeric ../../../derivations .

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[$*]'
	touch $@ $(VENV)/.installed

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py >$(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install -q -r $(LOWEST)/pins.txt wheel
	$(LOWEST)/bin/pip install -q -r $(LOWEST)/pins.txt --no-build-isolation -e '.[test]'
	cat $(LOWEST)/pins.txt
	touch $@

clean:
	rm -rf build dist *.egg-info
