PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin
LINKS = $(addprefix tailwatch/,deployments flows tasks warehouse)

# The installation for tests leaves bytecode to be written on first use.
unexport PYTHONDONTWRITEBYTECODE

# The oldest DuckDB client that risk.duckdb is for, and the last before the pinned one.
CLIENTS = $(addprefix $(VENV)/duckdb-clients/,1.1.3 1.5.6)

.PHONY: demo install test quick docs kernels bytecode lint platforms bench clean

demo: $(VENV)/.product
	@$(BIN)/tailwatch demo
	@echo "To have the command at hand, first run: . $(VENV)/bin/activate"

install: $(VENV)/.test $(CLIENTS)

# Kernels and bytecode are compiled beside the checks, once for all test processes. There are three of those,
# since the tests of real servers often wait. tests/conftest.py puts the longest first.
test: install
	$(MAKE) --no-print-directory -j 3 lint kernels bytecode
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadgroup --no-loadscope-reorder

quick: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quick -q -n 2 --dist loadgroup $(TESTS)

docs: $(VENV)/.test
	$(BIN)/python -m tests.docs.generated.pages
	$(BIN)/mkdocs build

kernels: $(VENV)/.test
	$(BIN)/python -m tests.kernels

bytecode: $(VENV)/.test
	-$(BIN)/pytest --collect-only > /dev/null
	DO_NOT_TRACK=1 PREFECT_HOME=$(VENV)/prefect $(BIN)/python -c "import prefect.server.api.server"

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@test -d tailwatch/flows || { \
		echo "mypy and the import checks need symbolic links, which git wrote here as text files."; \
		echo "On Windows, turn on Developer Mode first. Then run:"; \
		echo "  git config core.symlinks true && git restore $(LINKS)"; exit 1; }
	$(BIN)/mypy -p tailwatch
	$(BIN)/lint-imports --no-cache

platforms: $(VENV)/.test
	$(BIN)/mypy -p tailwatch --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy -p tailwatch --platform darwin --cache-dir .mypy_cache/darwin

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) build *.egg-info

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(CLIENTS): | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --no-deps --target $@ duckdb==$(notdir $@)

$(VENV)/.test: EXTRAS = [dask,test]
# Compiling every module of every package takes half the installation, and the tests import few of them.
$(VENV)/.test: PIP_OPTIONS = --no-compile
$(VENV)/.bench: EXTRAS = [dask,bench]
$(VENV)/.product $(VENV)/.test $(VENV)/.bench: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	@echo "Installing into $(VENV); the first time takes about two minutes."
	$(BIN)/python -m pip install --quiet $(PIP_OPTIONS) -c constraints.txt -e ".$(EXTRAS)"
	@touch $@
