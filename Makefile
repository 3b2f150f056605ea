# Every target sets up what it needs in a local virtual environment.

PYTHON ?= python3
VENV ?= .venv
# CI sets this to true. Elsewhere a newer compiler's new warning should not stop a build.
WERROR ?= false

BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

# An editable install: importing gimt rebuilds whatever changed under src/.
INSTALL := CYTHON="$(BIN)/cython" "$(BIN)/python" -m pip install --quiet --no-build-isolation \
	-Csetup-args=-Dportable512=true -Csetup-args=-Dwerror=$(WERROR) --editable

RATES := $(addsuffix -rates,notes gof family cluster verdict audit selection approximate cohort monitor)

CHECKS := test-install test-lowest test-compilers test-aarch64 sanitize

.PHONY: demo test fuzz lint docs $(CHECKS) bench bench-warm bench-large bench-release \
	levels textbook-cures $(RATES) build clean

demo: build
	@"$(BIN)/python" -m gimt demo

# The test processes have a core each, so BLAS's own threads would only wait for one.
PYTEST := OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest -n auto --maxprocesses 4 --dist worksteal

test: $(VENV)/extra-test
	$(PYTEST)

# The property tests on twenty times as many examples.
fuzz: $(VENV)/extra-test
	GIMT_FUZZ=20 $(PYTEST) tests/properties

lint: $(VENV)/extra-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/cython-lint" src/core/*.pyx src/core/*/*.pxi
	"$(BIN)/mypy"
	"$(BIN)/python" -m mypy.stubtest gimt._core --allowlist tools/stubtest-allowlist.txt \
		--ignore-missing-stub --ignore-disjoint-bases

docs: $(VENV)/extra-docs
	"$(BIN)/sphinx-build" -W --keep-going -q docs build/site

# Each is a script in tools/ with environments of its own, and docs/install.md describes them.
$(CHECKS):
	PYTHON="$(PYTHON)" tools/$@ $(ARGS)

# The two OpenBLAS settings, where a machine has them, slow NumPy down.
TIMED := env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE "$(BIN)/python"
BENCH := $(TIMED) -m pytest --benchmark-quiet
SMALL := benchmarks --ignore benchmarks/test_large.py

# Each case in a new process, since what ran before changes how fast NumPy gets its memory.
bench: $(VENV)/extra-bench
	@"$(BIN)/python" -c "import gimt; gimt.show_config()"
	@cases=$$($(BENCH) $(SMALL) --collect-only -q | grep ::) && echo "$$cases" | \
	while read -r case; do $(BENCH) -qq -o console_output_style=classic "$$case" || exit 1; done

bench-warm: $(VENV)/extra-bench
	@$(BENCH) $(SMALL) --warm-allocator

# It takes 5.5 GB of disk, and up to 12 GB of memory for the fits to compare with.
bench-large: $(VENV)/extra-bench
	@$(BENCH) benchmarks/test_large.py

# Beside a build of the released commit, which takes a full clone of the repository.
RELEASE := 7b7344e
bench-release: $(VENV)/extra-bench build/$(RELEASE)/.venv/built
	$(TIMED) benchmarks/against_release.py build/$(RELEASE)/.venv/bin/python $(ARGS)

build/$(RELEASE)/.venv/built:
	mkdir -p build/$(RELEASE)
	git archive $(RELEASE) | tar -x -C build/$(RELEASE)
	$(MAKE) -C build/$(RELEASE) build VENV=.venv
	build/$(RELEASE)/.venv/bin/python -m pip install --quiet "dask[array]"

levels: build
	"$(BIN)/python" benchmarks/levels.py

textbook-cures: $(VENV)/extra-test
	"$(BIN)/python" benchmarks/textbook_cures.py

$(RATES): %-rates: $(VENV)/extra-bench
	"$(BIN)/python" benchmarks/$*_rates.py

build: $(VENV)/built

$(VENV)/tools:
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet "pip>=23.1" meson-python ninja "Cython>=3.1" numpy scipy
	@touch $@

$(VENV)/built: $(VENV)/tools pyproject.toml meson.options
	@echo "Building gimt, which takes a minute or two the first time."
	@$(INSTALL) .
	@touch $@

$(VENV)/extra-%: $(VENV)/built
	@echo "Installing the '$*' extra."
	@$(INSTALL) ".[$*]"
	@touch $@

clean:
	rm -rf build "$(VENV)"
