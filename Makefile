PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint

# make run ARGS="--host 0.0.0.0 --port 8080"
run: .venv/installed
	exec $(BIN)/python manage.py serve $(ARGS)

# make test ARGS="tests/search -x"; ARGS="-n 0" runs them in one process
test: .venv/test-installed
	$(BIN)/python -m pytest -n auto --maxprocesses 6 --dist worksteal $(ARGS)

lint: .venv/lint-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	AUDIOFP_DATA_DIR=.mypy_cache/data $(BIN)/mypy
	$(BIN)/lint-imports --no-logo

.venv/installed: requirements.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("AudioFP needs Python 3.11 or newer. Name one: make run PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --disable-pip-version-check -r requirements.txt
	$(BIN)/python -m search.engine.kernels.loading
	touch $@

.venv/test-installed: .venv/installed tests/requirements.txt
	$(BIN)/python -m pip install --disable-pip-version-check -r tests/requirements.txt
	touch $@

.venv/lint-installed: .venv/installed pyproject.toml
	$(BIN)/python -m pip install --disable-pip-version-check --editable ".[lint]"
	touch $@
