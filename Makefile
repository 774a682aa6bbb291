PYTHON ?= python3
BIN = .venv/bin
PYTEST = OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal
# The pinned packages have wheels for these versions.
SUPPORTED = import sys; v = sys.version_info[:2]; (3, 11) <= v <= (3, 14) or sys.exit(\
	"This is Python %d.%d, and the book needs 3.11 to 3.14. " % v + \
	"Name one of those, as in: make $(or $(MAKECMDGOALS),book) PYTHON=python3.13")

.PHONY: book test test-book lint

book: .venv/ready
	$(BIN)/nclib build $(ARGS)

test: .venv/ready
	$(PYTEST) $(ARGS)

test-book: .venv/dev-ready
	$(PYTEST) -m built $(ARGS)

lint: .venv/dev-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A .venv that works is kept. One left by a Python that cannot serve is replaced.
.venv/ready: requirements.txt pyproject.toml
	@$(BIN)/python -c '$(SUPPORTED); import pip' 2>/dev/null || \
		{ $(PYTHON) -c '$(SUPPORTED)' && $(PYTHON) -m venv --clear .venv; }
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@

.venv/dev-ready: .venv/ready requirements-dev.txt
	$(BIN)/python -m pip install --quiet -r requirements-dev.txt
	touch $@
