PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
PYTHONS ?= python3.10 python3.11 python3.12 python3.13
TESTS ?= tests

.PHONY: benchmark coverage programmes results run test lint test-slow test-browser test-install test-pythons test-lowest

run test:
	$(PYTHON) tasks.py $@

test-slow:
	$(PYTHON) tasks.py test -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

results: $(READY)
	rm -rf build/results
	$(BIN)/ocp-malaria reproduce --out build/results
	rm -rf results
	mkdir results
	cp -R build/results/*.md build/results/verdicts.csv build/results/figures results

benchmark: $(READY)
	@$(BIN)/python -m benchmarks $(PARTS)

coverage: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.coverage

programmes: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.trial $(SEEDS)

# Uses the chromium on the PATH, or else Playwright's own (playwright install chromium).
test-browser: $(READY)
	$(BIN)/pip install --quiet --disable-pip-version-check playwright
	$(BIN)/pytest -q tests/system/check_browser.py

test-install: $(READY)
	$(BIN)/pip install --quiet --disable-pip-version-check build
	$(BIN)/pytest -q tests/system/check_install.py

# Runs the tests in a fresh environment of the interpreter $(1), with the further requirements $(2).
fresh = $(1) -m venv --clear .venv-fresh \
	&& .venv-fresh/bin/pip install --quiet --disable-pip-version-check --editable ".[test]" $(2) \
	&& OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 .venv-fresh/bin/pytest -q -n 2 $(TESTS)

test-pythons:
	for python in $(PYTHONS); do $(call fresh,$$python) || exit 1; done

# The oldest Python, with each dependency at its lower bound in setup.cfg.
test-lowest:
	$(call fresh,$(firstword $(PYTHONS)),$$(sed -n 's/^    \(.*\)>=/\1==/p' setup.cfg))

$(READY): setup.cfg pyproject.toml
	$(PYTHON) tasks.py setup
