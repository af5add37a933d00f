PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# Without cached bytecode, each child process of the tests would compile the package anew.
unexport PYTHONDONTWRITEBYTECODE
# Many tests wait for a server or a timer, so even two cores keep four workers busy.
PYTEST := $(BIN)/python -m pytest -q --numprocesses=4 --dist=worksteal
NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
# An environment is stale if its Python is too old or gone, or if the checkout has moved.
STALE := $(shell $(BIN)/python $(NEW_ENOUGH) 2>/dev/null \
	&& grep -qxF '$(CURDIR)' $(VENV)/.core 2>/dev/null || echo fresh-environment)

.DEFAULT_GOAL := help
.PHONY: help demo test check format generate drift release soak mutate bench build clean
.PHONY: test-all test-live test-installs fresh-environment

help: ## List these commands
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-18s %s\n", $$1, $$2}' Makefile

demo: $(VENV)/.core ## Run the three operations against the bundled fake server
	@$(BIN)/python examples/demo.py

test: $(VENV)/.dev ## Run the tests, but for the slow ones
	$(PYTEST) -m "not slow"

test-all: test ## Run the slow tests too
	$(PYTEST) -m slow

# On make's own command line, a $ in a password would be expanded.
$(foreach name,LIVE_TOKEN LIVE_PASSWORD LIVE_SPARE_PASSWORD,\
	$(eval test-live: override export $(name) := $$(value $(name))))
test-live: $(VENV)/.dev ## Check our facts against a real server: LIVE_ADDRESS, LIVE_TOKEN
	@$(BIN)/python -m tests.live

check: $(VENV)/.dev ## Check the code against the spec, then the reference, style, types and layers
	$(BIN)/python -m codegen.generate --check
	$(BIN)/python -m codegen.facade
	$(BIN)/python -m tools.reference --check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 src
	$(BIN)/python -m tools.manual
	$(BIN)/lint-imports --no-logo

format: $(VENV)/.dev ## Format the code
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format --quiet .

generate: $(VENV)/.dev ## Write the models from openapi/account.yaml, and then docs/reference.md
	$(BIN)/python -m codegen.generate
	$(BIN)/python -m tools.reference

drift: $(VENV)/.dev ## Compare the spec with HashiCorp's OpenAPI document: SPEC=FILE
	@$(BIN)/python -m codegen.drift "$(or $(SPEC),$(error Give the vendor's document as SPEC=FILE))"

release: $(VENV)/.dev ## List what breaks the last release, and set the version: VERSION=1.2.3
	@$(BIN)/python -m tools.release "$(or $(VERSION),$(error Give the new version as VERSION=1.2.3))"

soak: $(VENV)/.dev ## Run operations under faults: COUNT=10000 SEED=1
	SOAK_OPERATIONS=$(or $(COUNT),10000) SOAK_SEED=$(or $(SEED),1) $(BIN)/python -m pytest -qs \
		--show-capture=no --timeout=0 -o faulthandler_timeout=0 tests/reliability/test_soak.py

mutate: $(VENV)/.mutate ## List the small edits of the deciding code that no test notices
	$(BIN)/mutmut run --max-children 3
	@$(BIN)/mutmut results
	@echo "To see one: $(BIN)/mutmut show NAME"

bench: $(VENV)/.bench ## Measure speed and memory; needs redis-server; try ARGS=--help
	$(BIN)/python -m benchmarks $(ARGS)

build: $(VENV)/.dev ## Build the wheel and the sdist into dist/
	$(BIN)/python -m build

test-installs: $(VENV)/.dev ## Try each way to install, the lowest dependencies and each Python
	$(BIN)/python .ci/installs.py

clean: ## Remove the virtual environment and build products
	rm -rf $(VENV) build dist mutants

fresh-environment:
	@$(PYTHON) $(NEW_ENOUGH) || { \
		echo "This needs Python 3.11 or later, and $(PYTHON) is: $$($(PYTHON) --version 2>&1)"; \
		echo "Name another, as in: make $(MAKECMDGOALS) PYTHON=python3.12"; exit 1; } >&2
	@echo "Setting up $(VENV)"
	@$(PYTHON) -m venv $(if $(wildcard $(VENV)/pyvenv.cfg),--clear) $(VENV)

$(VENV)/.core: pyproject.toml $(STALE)
	@$(INSTALL) --editable .
	@echo '$(CURDIR)' > $@

$(VENV)/.dev: $(VENV)/.core requirements/dev.txt
	$(INSTALL) --editable '.[cli,redis]' --requirement requirements/dev.txt
	@touch $@

$(VENV)/.bench $(VENV)/.mutate: $(VENV)/.%: $(VENV)/.dev requirements/%.txt
	$(INSTALL) --requirement requirements/$*.txt
	@touch $@
