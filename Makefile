PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.DEFAULT_GOAL := help
.PHONY: help demo test check format generate build clean

help: ## List these commands
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-14s %s\n", $$1, $$2}' Makefile

demo: $(VENV)/.core ## Run the three operations against the bundled fake server
	@$(BIN)/python examples/demo.py

test: $(VENV)/.dev ## Run the tests
	$(BIN)/python -m pytest -q

check: $(VENV)/.dev ## Check style, types and generated code
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m codegen.generate --check

format: $(VENV)/.dev ## Format the code
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format --quiet .

generate: $(VENV)/.dev ## Write src/tfe_account/_generated from openapi/account.yaml
	$(BIN)/python -m codegen.generate

build: $(VENV)/.dev ## Build the wheel and the sdist into dist/
	$(BIN)/python -m build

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
