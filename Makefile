PYTHON ?= python3
BIN := .venv/bin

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

bench: .venv/.installed
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[bench]"
	$(BIN)/python tests/benchmarks/run.py

lock: .venv/.installed
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--all-extras pyproject.toml -o constraints.txt

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[book,dev]"
	touch $@
