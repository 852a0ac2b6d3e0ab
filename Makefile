PYTHON ?= python3
BIN := .venv/bin
LOCK := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
	pyproject.toml --extra book

.PHONY: book pdf test refresh bench lock

book: .venv/.installed
	$(BIN)/relcore build

pdf: .venv/.installed
	$(BIN)/relcore build --pdf

test: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --nbval --nbval-current-env tests relcore book

refresh: .venv/.installed
	$(BIN)/relcore refresh

# The peers hold some packages back, so they have an environment and a lock of their own.
bench: .venv-bench/.installed
	.venv-bench/bin/python tests/benchmarks/run.py

lock: .venv/.installed
	$(LOCK) --extra dev -o constraints.txt
	$(LOCK) --extra bench -o tests/benchmarks/constraints.txt

.venv-bench/.installed: pyproject.toml tests/benchmarks/constraints.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet -c tests/benchmarks/constraints.txt -e ".[book,bench]"
	touch $@

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[book,dev]"
	touch $@
