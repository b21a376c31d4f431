PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed

.PHONY: demo test lowest lint bench soak model bundle

demo: $(READY)
	$(BIN)/bacbridge demo $(ARGS)

test: lint
	$(BIN)/pytest --numprocesses 3 $(ARGS)

# The oldest releases that pyproject.toml allows, with the tests that lean on them most.
LOWEST := .venv/lowest
lowest: $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable .
	$(BIN)/uv pip install --quiet --python $(LOWEST) hypothesis pytest pytest-asyncio pytest-timeout xlwt
	$(LOWEST)/bin/pytest -q tests/cli/test_main.py tests/cli/test_import.py tests/cli/test_export.py tests/importer \
		tests/site/test_load.py tests/status/test_routes.py tests/status/test_server.py tests/ports

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m tools.bench $(ARGS)

soak: $(READY)
	$(BIN)/python -m tools.soak $(ARGS)

model: $(READY)
	$(BIN)/python -m tests.model $(or $(ARGS),0 500)

bundle: $(READY)
	$(BIN)/python -m tools.bundle $(ARGS)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
