# Each target sets up what it needs in .venv. Choose another Python with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
ARGS ?= paper

# The install is a tree of links, which must be made again when a file is added or removed. So its
# stamp is named after the list of files.
FILES := $(shell find agents cosim physics scenarios -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
STAMP := $(VENV)/installed-$(FILES)
INSTALL := $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict --editable

.PHONY: run test lint bench validate schema clean

run: $(STAMP)
	$(BIN)/swingbid run $(ARGS)

test: $(STAMP)-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(STAMP)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p swingbid

bench: $(STAMP)-bench
	status=0; for name in speed scale margin sweep logs; do \
	  $(BIN)/python -E benchmarks/$$name.py || status=1; done; exit $$status

validate: $(STAMP)-bench
	status=0; for name in grids margins andes; do \
	  $(BIN)/python -E benchmarks/validate_$$name.py || status=1; done; exit $$status

schema: $(STAMP)
	$(BIN)/python -m swingbid.config.json_schema > docs/scenario.schema.json

clean:
	rm -rf $(VENV) build dist *.egg-info .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(STAMP): pyproject.toml | $(BIN)/python
	@echo "Installing into $(VENV); the first time, this takes a minute."
	$(INSTALL) .
	@rm -f $(VENV)/installed-* && touch $@

$(STAMP)-%: $(STAMP)
	$(INSTALL) '.[$*]'
	@touch $@
