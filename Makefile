PYTHON ?= python3
BIN := .venv/bin
PACKAGES := analysis cli config daemon dashboard dsp firmware_interfaces

.PHONY: demo docs docs-serve test test-systemd test-windows lint format

demo: .venv/run-ready
	$(BIN)/crafti demo $(ARGS)

docs: .venv/docs-ready
	$(BIN)/python docs/tools/commands.py
	$(BIN)/mkdocs build

# A browser lets the site's search work only when it comes from a server.
docs-serve: docs
	$(BIN)/python -m http.server --bind 127.0.0.1 --directory build/site 8000

# Hundreds of the tests start crafti, and each would compile its source again.
unexport PYTHONDONTWRITEBYTECODE

test: .venv/dev-ready
	@sh tests/install-system-packages.sh
	$(BIN)/python -m tests.support.compile_kernels
	$(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder $(ARGS)

# These two build another system under build/, and take too long for CI.
test-systemd: .venv/dev-ready
	PYTHON=$(BIN)/python sh tests/deploy/systemd/build-image.sh build/systemd
	$(BIN)/pytest -x -v tests/deploy/systemd/checks.py $(ARGS)

test-windows: .venv/dev-ready
	PYTHON=$(BIN)/python sh tests/deploy/windows/prepare.sh build/windows
	$(BIN)/pytest -v tests/deploy/windows/checks.py $(ARGS)

lint: .venv/dev-ready build/tree
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=build/tree $(BIN)/lint-imports

format: .venv/dev-ready
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "crafti needs Python 3.11 or later: make PYTHON=python3.11" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/run-ready: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/docs-ready: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	@touch $@ .venv/run-ready

.venv/dev-ready: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/run-ready .venv/docs-ready

# Static checkers cannot follow an editable install's import hook, so they get the installed layout.
build/tree: Makefile
	rm -rf $@
	mkdir -p $@/crafti
	for package in $(PACKAGES); do ln -s ../../../$$package $@/crafti/$$package; done
