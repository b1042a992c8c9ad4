PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNEL_BENCHMARKS := $(BIN)/pytest benchmarks/test_kernels.py --benchmark-enable --benchmark-only \
	--benchmark-warmup=on --benchmark-warmup-iterations=3 --benchmark-columns=min,median,rounds

# The dev install compiles no bytecode, so every recipe must be free to cache it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-oldest lint asv bench-save bench-check

demo: $(VENV)/.core
	$(BIN)/ebcrl demo

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal

# Each package that ebcrl names is at its lower bound. The tests' own tools are current.
test-oldest: $(VENV)/.dev
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/oldest
	$(BIN)/uv pip install --quiet --python $(VENV)/oldest --resolution lowest-direct \
		-e '.[anndata,dask,excel,graphml,mudata,pandas,parquet,plot,sklearn,zarr]'
	$(BIN)/uv pip install --quiet --python $(VENV)/oldest \
		hypothesis polars pytest pytest-benchmark pytest-xdist scanpy
	$(VENV)/oldest/bin/pytest -n 2 --dist worksteal

# mypy needs the kernels under the name that they install as.
lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	links=$$(mktemp -d) && ln -s "$(CURDIR)/kernels" "$$links/ebcrl_kernels" && \
	MYPYPATH="$$links" $(BIN)/mypy -p ebcrl -p ebcrl_kernels; status=$$?; rm -r "$$links"; exit $$status

asv: $(VENV)/.dev
	$(BIN)/asv machine --yes
	$(BIN)/asv run --python=same --quick --show-stderr

bench-save: $(VENV)/.dev
	$(KERNEL_BENCHMARKS) --benchmark-save=baseline

bench-check: $(VENV)/.dev
	$(KERNEL_BENCHMARKS) --benchmark-compare --benchmark-compare-fail=min:25%

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet -e '.[plot]'
	touch $@

# Most modules of these packages are never imported, so each is compiled on first use.
$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile -e '.[dev]'
	touch $@ $(VENV)/.core
