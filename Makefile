PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-builds test-generic test-blas test-lowest lint

demo: $(VENV)/demo.stamp
	$(BIN)/python examples/demo.py

test: $(VENV)/test.stamp
	$(BIN)/python -m pytest -n 2 --dist worksteal

# The few tests that compile kernels once more, for another processor or for float32.
test-builds: $(VENV)/test.stamp
	$(BIN)/python -m pytest -n 2 -m builds

# The numerical core, compiled for a processor without AVX or fused multiply-add.
test-generic: $(VENV)/test.stamp
	NUMBA_CPU_NAME=generic $(BIN)/python -m pytest -n 2 --dist worksteal tests/kernels \
	tests/magnitude/test_closed_forms.py tests/timeseries/test_profile.py

# The optimizer, with the rounding of OpenBLAS's oldest kernel for x86-64. Any other processor or
# BLAS ignores the name.
test-blas: $(VENV)/test.stamp
	OPENBLAS_CORETYPE=Prescott $(BIN)/python -m pytest -n 2 --dist worksteal tests/optimize

# All tests, the slow ones too, on the lowest version of each library that pyproject.toml declares.
test-lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	grep -o '"[a-z][a-z-]*>=[0-9.]*"' pyproject.toml | tr -d '"' | sed 's/>=/==/' > $(VENV)-lowest/pins
	$(VENV)-lowest/bin/python -m pip install --quiet -c $(VENV)-lowest/pins --editable ".[all,test]"
	NUMBA_CACHE_DIR=$(abspath $(VENV))-lowest/cache \
	$(VENV)-lowest/bin/python -m pytest -n 2 --dist worksteal -m ''

lint: $(VENV)/lint.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	"Python 3.11 or later is needed: name one with make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

# Installs the package with the extra of the same name.
$(VENV)/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
