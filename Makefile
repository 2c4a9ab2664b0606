# Every target does its own set-up. `make run DIR=~/Documents`, `make test`, `make peers`.

BIN := .venv/bin
export DIR
# Without bytecode, each worker and each test would compile its modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint peers clean

# DIR reaches the shell as a variable, so spaces and quotes in it stay text.
run: .venv/.run
	@$(BIN)/omnitui $${DIR:+"$$DIR"}

test: lint
	$(BIN)/python scripts/prepare_tests.py
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

peers: .venv-peers/.ready

clean:
	rm -rf .venv .venv-peers dist .mypy_cache .ruff_cache .pytest_cache .import_linter_cache

.venv/.run: pyproject.toml
	@sh scripts/environment.sh .venv -e .
	@touch $@

.venv/.dev: pyproject.toml
	@sh scripts/environment.sh .venv -e '.[dev]'
	@touch $@ .venv/.run

.venv-peers/.ready: scripts/peers.txt
	@sh scripts/environment.sh .venv-peers -r scripts/peers.txt
	@touch $@
