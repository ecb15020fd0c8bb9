PYTHON ?= python3
BIN := .venv/bin
BUILD := $(BIN)/jupyter-book build . --warningiserror --keep-going
# One process for each core, so the libraries should start no threads of their own.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal

.PHONY: book test check lint data page lab problems pdf bench clean

book: .venv/book.stamp  ## Execute every page and write the website to _build/html
	$(BUILD)

test: .venv/dev.stamp  ## Run every check
	$(MAKE) --jobs 2 lint book
	$(PYTEST) $(TESTS)

check: lint  ## Run the quick checks, which need no browser and no built website
	$(PYTEST) -m "not (site or slow)"

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

data: .venv/book.stamp  ## Download the four optional data files
	$(BIN)/python -m denguelab.data

page: .venv/dev.stamp  ## Build and photograph one page: make page PAGE=cebu
	$(BIN)/python scripts/preview.py $(PAGE) --unfold

lab: book  ## Open the chapters in JupyterLab. Notebooks that you already have are kept.
	mkdir -p notebooks
	for file in _build/html/notebooks/*.ipynb; do \
	  [ -e "notebooks/$${file##*/}" ] || cp "$$file" notebooks/; done
	$(BIN)/jupyter lab notebooks

problems: .venv/book.stamp  ## Write a problem set, its key and Moodle XML: make problems SEED=583920417
	PYTHONPATH=scripts $(BIN)/python -m problems $(SEED)

pdf: book .venv/dev.stamp  ## Print the book to _build/book.pdf; needs Chromium
	$(BIN)/python scripts/pdf.py

bench: book .venv/dev.stamp  ## Measure speed and memory against SciPy and libRoadRunner
	$(BIN)/python -m pip install --quiet -r requirements.txt -e ".[bench]"
	PYTHONPATH=scripts:tests $(BIN)/python -m benchmark $(ONLY)

clean:
	rm -rf _build

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/book.stamp: requirements.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@

.venv/dev.stamp: requirements-dev.txt .venv/book.stamp
	$(BIN)/python -m pip install --quiet -r requirements-dev.txt
	touch $@
