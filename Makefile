PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.DEFAULT_GOAL := help
.PHONY: help demo test check format generate drift release-interface soak bench build test-installs clean

help: ## List these commands
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-18s %s\n", $$1, $$2}' Makefile

demo: $(VENV)/.core ## Run the three operations against the bundled fake server
	@$(BIN)/python examples/demo.py

test: $(VENV)/.dev ## Run the tests
	$(BIN)/python -m pytest -q

check: $(VENV)/.dev ## Check style, types, layers, generated code and the public interface
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/python -m codegen.generate --check
	$(BIN)/python -m codegen.interface

format: $(VENV)/.dev ## Format the code
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format --quiet .

generate: $(VENV)/.dev ## Write src/tfe_account/_generated from openapi/account.yaml
	$(BIN)/python -m codegen.generate

drift: $(VENV)/.dev ## Compare the spec with HashiCorp's OpenAPI document: SPEC=FILE
	@$(BIN)/python -m codegen.drift "$(or $(SPEC),$(error Give the vendor's document as SPEC=FILE))"

release-interface: $(VENV)/.dev ## Record today's public interface as the released one
	$(BIN)/python -m codegen.interface --release

soak: $(VENV)/.dev ## Run operations under faults: COUNT=10000 SEED=1
	SOAK_OPERATIONS=$(or $(COUNT),10000) SOAK_SEED=$(or $(SEED),1) $(BIN)/python -m pytest -qs tests/reliability/test_soak.py

bench: $(VENV)/.bench ## Measure speed and memory; needs redis-server; try ARGS=--help
	$(BIN)/python -m benchmarks $(ARGS)

build: $(VENV)/.dev ## Build the wheel and the sdist into dist/
	$(BIN)/python -m build

test-installs: $(VENV)/.dev ## Try each way to install, the lowest dependencies and each Python
	$(BIN)/python .ci/installs.py

clean: ## Remove the virtual environment and build products
	rm -rf $(VENV) build dist

$(VENV)/.core: pyproject.toml
	@echo "Setting up $(VENV)"
	@$(PYTHON) -m venv $(VENV)
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: $(VENV)/.core requirements/dev.txt
	$(INSTALL) --editable '.[cli,redis]' --requirement requirements/dev.txt
	@touch $@

$(VENV)/.bench: $(VENV)/.dev requirements/bench.txt
	$(INSTALL) --requirement requirements/bench.txt
	@touch $@
