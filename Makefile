PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --constraint constraints.txt

PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 6 --dist worksteal
# These start servers and browsers, or try every route. They take most of the time.
END_TO_END := tests/browser tests/python tests/security tests/site tests/upgrades

.PHONY: run test test-end-to-end lint lock

# make run ARGS="--host 0.0.0.0 --port 8080"
run: .venv/installed $(if $(AUDIOFP_SEARCH_CLUSTER),.venv/cluster-installed)
	exec $(BIN)/python manage.py serve $(ARGS)

# make test ARGS="tests/search -x"; ARGS="-n 0" runs them in one process
test: .venv/test-installed
	$(PYTEST) $(addprefix --ignore=,$(END_TO_END)) $(ARGS)

test-end-to-end: .venv/test-installed
	$(PYTEST) $(END_TO_END) $(ARGS)

lint: .venv/lint-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	AUDIOFP_DATA_DIR=.mypy_cache/data $(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Pins new requirements in constraints.txt, for every platform, and keeps the other pins.
# make lock ARGS="--upgrade-package django" renews one pin; ARGS=--upgrade renews them all.
lock: | $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml tests/requirements.txt --extra lint \
		--universal --python-version 3.11 --fork-strategy fewest --quiet --no-annotate \
		--custom-compile-command "make lock" --output-file constraints.txt $(ARGS)

$(BIN)/uv: | $(BIN)/pip
	$(INSTALL) uv

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("AudioFP needs Python 3.11 or newer. Name one: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: requirements.txt constraints.txt pyproject.toml | $(BIN)/pip
	$(INSTALL) -r requirements.txt
	$(INSTALL) --no-deps --editable .
	$(BIN)/python -m search.engine.kernels.loading
	touch $@

.venv/test-installed: .venv/installed tests/requirements.txt
	$(INSTALL) -r tests/requirements.txt
	touch $@

.venv/cluster-installed: .venv/installed
	$(INSTALL) --editable ".[cluster]"
	touch $@

.venv/lint-installed: .venv/installed
	$(INSTALL) --editable ".[lint]"
	touch $@
