# `make run` and `make test` set up their own environment in .venv.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
INSTALL := .venv/bin/pip install --quiet --disable-pip-version-check
SOURCES := pyproject.toml CMakeLists.txt \
	$(shell find amf examples solvers templates wrappers -type f -not -path '*/__pycache__/*')
WERROR ?= OFF

.PHONY: run test validate lint sanitize clean

run: .venv/installed
	test -f results/airfoil/campaign.toml || "$(BIN)/amf" init airfoil results/airfoil
	"$(BIN)/amf" run results/airfoil/campaign.toml

test: .venv/dev
	"$(BIN)/pytest" -n 2 -m "not slow"

validate: .venv/dev
	"$(BIN)/pytest" -n 2 -m slow

# mypy reads the installed package: only there are wrappers/ and solvers/ inside amf.
lint: .venv/dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/clang-format" --dry-run --Werror solvers/*/*.[ch]
	mkdir -p build/types
	cd build/types && "$(BIN)/mypy" --config-file ../../pyproject.toml -p amf
	cd build/types && "$(BIN)/mypy" --config-file ../../pyproject.toml --explicit-package-bases ../../benchmarks/*.py
	cd build/types && for script in ../../examples/*/*.py; do "$(BIN)/mypy" --strict --ignore-missing-imports $$script || exit; done

sanitize: .venv/dev
	$(INSTALL) --no-deps --upgrade --target build/sanitized \
		-C cmake.define.AMF_SANITIZE=ON .
	PYTHONPATH=build/sanitized PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		"$(BIN)/pytest" -s tests/solvers/test_extensions.py

clean:
	rm -rf .venv build dist

.venv/bin/pip:
	$(PYTHON) -m venv .venv

.venv/installed: $(SOURCES) | .venv/bin/pip
	$(INSTALL) -C cmake.define.AMF_WERROR=$(WERROR) .
	touch $@

.venv/dev: $(SOURCES) | .venv/bin/pip
	$(INSTALL) -C cmake.define.AMF_WERROR=$(WERROR) '.[dev]'
	touch .venv/installed $@
