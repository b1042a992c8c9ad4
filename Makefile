PYTHON ?= python3
VENV ?= .venv
EBCRL_DATA ?= $(abspath ../shared/data)
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -n 2 --dist worksteal
KERNEL_BENCHMARKS := $(BIN)/pytest benchmarks/test_kernels.py --benchmark-enable --benchmark-only \
	--benchmark-warmup=on --benchmark-warmup-iterations=3 --benchmark-columns=min,median,rounds

# The dev install compiles no bytecode, so every recipe must be free to cache it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test test-slow accuracy test-oldest test-wheel lint asv bench-save bench-check

demo: $(VENV)/.core
	$(BIN)/ebcrl demo

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

test: $(VENV)/.dev
	$(PYTEST) -m 'not accuracy and not slow'

test-slow: $(VENV)/.dev
	$(PYTEST) -m slow

accuracy: $(VENV)/.dev
	$(BIN)/python -m benchmarks.accuracy
	$(PYTEST) -m accuracy

# Each package that ebcrl names is at its lower bound. The tests' own tools are current.
test-oldest: $(VENV)/.dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/oldest
	$(BIN)/uv pip install --quiet --python $(VENV)/oldest --resolution lowest-direct \
		-e '.[anndata,dask,excel,graphml,mudata,parquet,plot,sklearn,zarr]'
	$(BIN)/uv pip install --quiet --python $(VENV)/oldest \
		gseapy hypothesis polars pytest pytest-benchmark pytest-xdist scanpy
	$(VENV)/oldest/bin/pytest -n 2 --dist worksteal

# The tutorials in a new environment, with the checkout out of reach: first from a wheel, and then
# from a git URL.
test-wheel:
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && \
	git ls-files -z | xargs -0 cp --parents --target-directory "$$folder" && cd "$$folder" && \
	$(PYTHON) -m venv new && new/bin/pip wheel --quiet --no-deps --wheel-dir dist . && \
	rm -r ebcrl kernels build && export EBCRL_DATA="$(EBCRL_DATA)" && \
	new/bin/pip install --quiet "$$(echo dist/*.whl)[anndata,plot,sklearn]" gseapy && \
	mkdir wheel git && cd wheel && ../new/bin/python -I ../tests/pages.py ../docs/tutorial*.md && \
	../new/bin/pip install --quiet --force-reinstall --no-deps "git+file://$(CURDIR)" && \
	cd ../git && ../new/bin/python -I ../tests/pages.py ../docs/tutorial*.md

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

# uv takes a fraction of pip's time over this many packages.
$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python -e '.[dev,cuda12]'
	touch $@ $(VENV)/.core
