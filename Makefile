PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: report test lint soundness oldest errata fuzz wheel benchmark install clean

# Derive and check everything in derivations/, and write it as a course. The PDF needs pdflatex.
report: $(READY)
	$(BIN)/symq report derivations -o build/derivations.html -o build/derivations.tex \
	  $(if $(shell command -v pdflatex),-o build/derivations.pdf)

# Many tests start a process, which would compile the package anew where Python is told to write no bytecode.
test: $(READY)
	$(BIN)/python -m compileall -q symq
	$(BIN)/pytest -n auto --dist loadgroup -q -rs

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Spoil every proved claim, and see that no spoilt one is proved. Then compare every route to a value on random models.
VALUES ?= 5000
soundness: $(READY)
	$(BIN)/python tests/mutants.py
	$(BIN)/python tests/differential.py $(VALUES)

# Run the tests with the lowest version of each dependency that pyproject.toml allows.
oldest:
	$(PYTHON) -m venv --clear build/oldest
	build/oldest/bin/pip install --quiet --editable ".[dev]" $$(sed -nE 's/^  "([a-z0-9-]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml)
	build/oldest/bin/pytest -n auto -q

errata: $(READY)
	$(BIN)/symq report derivations --errata -o docs/errata.md

benchmark: $(READY)
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/growth.py
	$(BIN)/python benchmarks/derivations.py
	$(BIN)/python benchmarks/identities.py

# Needs atheris. Each parser gets FUZZ_SECONDS.
FUZZ_SECONDS ?= 180
fuzz: $(READY)
	for parser in expression latex kendall; do $(BIN)/python tests/fuzzing.py $$parser -max_total_time=$(FUZZ_SECONDS) || exit; done

# Install the wheel by itself, and use it outside the checkout.
wheel: $(READY)
	.ci/try-wheel

install: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

clean:
	rm -rf .venv build
