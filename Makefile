PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: report test lint soundness errata fuzz wheel benchmark install clean

# Derive and check everything in derivations/, and write the report. The PDF needs pdflatex.
report: $(READY)
	$(BIN)/symq report derivations -o build/derivations.html -o build/derivations.tex \
	  $(if $(shell command -v pdflatex),-o build/derivations.pdf)

test: $(READY)
	$(BIN)/pytest -n auto -q -rs

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Spoil every proved claim, and see that no spoilt one is proved.
soundness: $(READY)
	$(BIN)/python tests/mutants.py

errata: $(READY)
	$(BIN)/symq report derivations --errata -o docs/errata.md

benchmark: $(READY)
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/growth.py
	$(BIN)/python benchmarks/derivations.py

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
