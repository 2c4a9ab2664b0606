# Every target does its own set-up: `make run DIR=~/Documents`, `make test`. docs/install.md has the
# rest. A Mac has GNU make 3.81, so nothing newer is used.

BIN := .venv/bin
ENVIRONMENT := sh scripts/environment.sh
OWN_UV := .venv-tools/bin/uv
PYTEST := pytest -q -n auto --maxprocesses 4 --dist worksteal
export DIR
# Without bytecode, each worker and each test would compile its modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint models verify test-arm test-lowest platforms peers clean dev tools

# DIR reaches the shell as a variable, so spaces and quotes in it stay text.
run:
	@$(ENVIRONMENT) .venv -e .
	@$(BIN)/omnitui $${DIR:+"$$DIR"}

# Side by side, since each of the two keeps only one core busy.
test: dev
	@$(MAKE) --no-print-directory -j2 lint models
	$(BIN)/$(PYTEST) $(ARGS)

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform darwin --python-version 3.13 --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports

models: dev
	$(BIN)/python scripts/prepare_tests.py

verify: dev
	@$(BIN)/python scripts/verify.py $(ARGS)

test-arm:
	sh scripts/test_arm.sh $(ARGS)

# On the oldest Python, since the oldest releases have no wheels for a newer one.
test-lowest: tools
	@UV=$(OWN_UV) OMNITUI_PYTHON=3.11 $(ENVIRONMENT) .venv-lowest \
		--upgrade --resolution lowest-direct -e '.[dev]'
	.venv-lowest/bin/python scripts/check_floors.py
	.venv-lowest/bin/python scripts/prepare_tests.py
	.venv-lowest/bin/$(PYTEST) $(ARGS)

platforms: tools
	@.venv-tools/bin/python scripts/check_platforms.py $(OWN_UV)

peers:
	@$(ENVIRONMENT) .venv-peers -r scripts/peers.txt

clean:
	rm -rf .venv .venv-* dist .mypy_cache .ruff_cache .pytest_cache .import_linter_cache

dev:
	@$(ENVIRONMENT) .venv -e '.[dev]'

tools:
	@$(ENVIRONMENT) .venv-tools 'uv>=0.13'
