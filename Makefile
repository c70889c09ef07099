PYTHON ?= python3
BIN := .venv/bin
# pip would compile the libraries on one core, with their own tests, and take twice as long.
INSTALL := install --quiet --no-compile
COMPILE := -m compileall -qq -j 0 -x '/tests/'

.PHONY: demo test test-long test-lowest lint

demo: .venv/installed
	$(BIN)/rtops demo

# The tests start rtops some hundred times, so it is compiled once beforehand.
test: .venv/installed-dev
	$(BIN)/python $(COMPILE) rtops forecasts
	$(BIN)/pytest -n 3 --dist worksteal -m "not long"

test-long: .venv/installed-dev
	$(BIN)/python $(COMPILE) rtops forecasts
	$(BIN)/pytest -n 3 --dist worksteal -m long

# A short run with every dependency at the lowest version that pyproject.toml allows.
test-lowest: .venv/installed-dev
	$(BIN)/python scripts/lowest_versions.py > .venv/lowest.txt
	$(PYTHON) -m venv .venv/lowest
	.venv/lowest/bin/pip install --quiet --constraint .venv/lowest.txt --editable . pytest pytest-xdist hypothesis aiosmtpd
	.venv/lowest/bin/pytest -n 2 tests/planning/test_methods.py tests/planning/test_grid.py tests/inputs/test_faults.py \
		tests/daemon/test_news.py tests/daemon/test_alerts.py tests/forecasting/test_forecasters.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rtops needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip $(INSTALL) --constraint constraints.txt --editable .
	-$(BIN)/python $(COMPILE) .venv/lib rtops forecasts
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip $(INSTALL) --constraint constraints.txt --editable '.[dev]'
	-$(BIN)/python $(COMPILE) .venv/lib rtops forecasts
	touch $@ .venv/installed
