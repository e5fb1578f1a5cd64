# Each target sets up what it needs in .venv. Choose another Python with PYTHON=python3.13.
# That makes .venv afresh if it was made with another; later calls keep to it.
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)/lowest
ARGS ?= paper

# The install is a tree of links, which must be made again when a file is added or removed. So its
# stamp is named after the list of files.
FILES := $(shell find agents cosim physics scenarios -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
STAMP := $(VENV)/installed-$(FILES)
INSTALL := $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict --editable

# Tests start many processes, which are quicker with bytecode on the disk.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses auto --maxprocesses 4

IDENTITY := -c 'import os, sys; print(os.path.realpath(sys.base_prefix), sys.version)'
ifdef PYTHON
ifneq ($(shell $(PYTHON) $(IDENTITY)),$(shell $(BIN)/python $(IDENTITY) 2>/dev/null))
.PHONY: $(BIN)/python $(STAMP)
endif
endif

.PHONY: run test test-slow lowest lint docs bench validate schema clean

run: $(STAMP)
	$(BIN)/swingbid run $(ARGS)

test: $(STAMP)-dev
	$(PYTEST) --dist loadfile -m "not slow"

# The manual's examples, the longer checks against references, and the tests that need a browser,
# kill processes or compile afresh.
test-slow: $(STAMP)-dev
	$(PYTEST) -m slow

# The smoke test, with each dependency at the lowest version that pyproject.toml allows.
lowest: $(STAMP)-dev
	rm -rf $(LOWEST) build/lib
	$(BIN)/python -m venv --without-pip $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --only-binary :all: \
	  --requirements pyproject.toml --extra cluster --extra rl
	$(BIN)/uv pip install --quiet --python $(LOWEST) --no-deps .
	$(LOWEST)/bin/python -P tests/smoke.py

lint: $(STAMP)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p swingbid

# The manual as a site, in build/site. A broken link or anchor fails it.
docs: $(STAMP)-docs
	$(BIN)/mkdocs build --strict

bench: $(STAMP)-bench
	status=0; for name in speed moving command scale margin sweep logs tables; do \
	  $(BIN)/python -E benchmarks/$$name.py || status=1; done; exit $$status

validate: test-slow $(STAMP)-bench
	status=0; for name in grids scarcity margins areas andes anchoring offers psse; do \
	  $(BIN)/python -E benchmarks/validate_$$name.py || status=1; done; exit $$status

schema: $(STAMP)
	$(BIN)/python -m swingbid.schema.json_schema > docs/scenario.schema.json

clean:
	rm -rf $(VENV) build dist *.egg-info .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(or $(PYTHON),python3) -m venv $(if $(wildcard $(VENV)/pyvenv.cfg),--clear) $(VENV)

$(STAMP): pyproject.toml | $(BIN)/python
	@echo "Installing into $(VENV); the first time, this takes a minute."
	$(INSTALL) .
	@rm -f $(VENV)/installed-* && touch $@

$(STAMP)-%: $(STAMP)
	$(INSTALL) '.[$*]'
	@touch $@
