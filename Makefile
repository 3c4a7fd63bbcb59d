# Every target sets up its own environment in .venv. docs/development.md says what each does.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PIP := pip install --quiet --disable-pip-version-check
INSTALL := .venv/bin/$(PIP)
SOURCES := pyproject.toml CMakeLists.txt \
	$(shell find amf examples solvers templates wrappers -type f -not -path '*/__pycache__/*')
WERROR ?= OFF
CONDA ?= $(shell command -v micromamba || command -v mamba || echo conda)
# The extra that must install. The rest of `dev` is taken where it has a wheel.
REQUIRED ?= test

.PHONY: run test validate lowest builds lint sanitize docs clean

run: .venv/installed
	test -f results/airfoil/campaign.toml || "$(BIN)/amf" init airfoil results/airfoil
	"$(BIN)/amf" run results/airfoil/campaign.toml

test: .venv/dev
	"$(BIN)/pytest" -n 2 --dist worksteal -m "not slow"

# SU2's folder has a Python of its own, and so comes last on PATH.
validate: .venv/bench lowest
	command -v SU2_CFD || test -x build/su2/bin/SU2_CFD || \
		$(CONDA) create --yes --quiet --prefix "$(CURDIR)/build/su2" --override-channels -c conda-forge su2 || \
		echo "SU2 could not be installed from conda-forge. Its tests are skipped."
	PATH="$$PATH:$(CURDIR)/build/su2/bin" "$(BIN)/pytest" -n 2 -m slow

lowest:
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) tools/requirements.py --lowest > build/lowest/pins.txt
	build/lowest/bin/$(PIP) -r build/lowest/pins.txt cmake ninja
	PATH="$(CURDIR)/build/lowest/bin:$$PATH" $(PIP) --no-build-isolation --no-deps .
	build/lowest/bin/pytest -n 2 -m "not slow"

builds: .venv/dev
	"$(BIN)/pytest" -m slow tests/install

# Types and imports are read in the installed package: only there are wrappers/ and solvers/ inside
# amf. mypy takes the platform for macOS, and so refuses calls that only Linux has.
MYPY := "$(BIN)/mypy" --config-file ../../pyproject.toml --platform darwin
lint: .venv/dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/clang-format" --dry-run --Werror solvers/*/*.[ch]
	mkdir -p build/types
	cd build/types && "$(BIN)/lint-imports" --no-cache ../../pyproject.toml
	cd build/types && $(MYPY) -p amf
	cd build/types && $(MYPY) --explicit-package-bases ../../benchmarks/*.py
	cd build/types && $(MYPY) ../../tools/*.py ../../tools/reference/*.py
	cd build/types && for script in ../../examples/*/*.py; do \
		$(MYPY) --explicit-package-bases --ignore-missing-imports $$script || exit; done

sanitize: .venv/dev
	$(INSTALL) --no-deps --upgrade --target build/sanitized \
		--config-settings cmake.define.AMF_SANITIZE=ON .
	PYTHONPATH=build/sanitized PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		"$(BIN)/pytest" -s tests/solvers/test_extensions.py

docs: .venv/dev
	"$(BIN)/python" tools/reference
	"$(BIN)/sphinx-build" --quiet --fail-on-warning --fresh-env -d build/doctrees docs build/site

clean:
	rm -rf .venv build dist

.venv/bin/pip:
	$(PYTHON) -m venv .venv

.venv/installed: $(SOURCES) | .venv/bin/pip
	$(INSTALL) --config-settings cmake.define.AMF_WERROR=$(WERROR) .
	touch $@

# Installs what has a wheel, of the extra that the target is named for.
define TAKE_WHEELS
	.venv/bin/python tools/requirements.py $(@F) > $@.txt
	@$(INSTALL) --only-binary :all: -r $@.txt 2>/dev/null || while read -r each; do \
		$(INSTALL) --only-binary :all: "$$each" 2>/dev/null || \
		echo "$$each has no wheel that installs here. The tests that need it are skipped."; \
	done < $@.txt
endef

.venv/dev: $(SOURCES) | .venv/bin/pip
	$(INSTALL) --config-settings cmake.define.AMF_WERROR=$(WERROR) '.[$(REQUIRED)]'
	$(TAKE_WHEELS)
	touch .venv/installed $@

# The peers, without which several benchmarks are skipped.
.venv/bench: .venv/dev
	$(TAKE_WHEELS)
	touch $@
