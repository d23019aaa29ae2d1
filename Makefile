PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: report test lint soundness errata benchmark install clean

# Derive and check everything in derivations/, and write the report. The PDF needs pdflatex.
report: $(READY)
	$(BIN)/symq report derivations -o build/derivations.tex
	@if command -v pdflatex >/dev/null; then \
	  cd build && for pass in 1 2; do pdflatex -interaction=batchmode -halt-on-error derivations.tex >/dev/null || exit; done; \
	  echo "wrote build/derivations.pdf"; \
	else echo "pdflatex is not installed, so there is no PDF"; fi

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
	$(BIN)/python benchmarks/derivations.py

install: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

clean:
	rm -rf .venv build
