PYTHON ?= python3
BIN := .venv/bin
# An editable install is not byte-compiled, and where Python may not write bytecode it would compile on every start.
COMPILE := $(BIN)/python -m compileall -q pfx converters

.PHONY: demo test test-thorough lint generated images bench

demo: .venv/.installed
	@printf '\n# A JMT model, solved exactly instead of simulated\n'
	$(BIN)/pfx solve samples/repair-shop.jsimg --select Workshop --select 'Workshop.*'
	@printf '\n# A PRISM model, asked in CSL over a range of a constant\n'
	$(BIN)/pfx sweep samples/backup-link.prism --over room=4,8,16 -p '"full": S=? [ packets = room ]'
	@printf '\n# A queueing network, a Petri net and a PEPA process, joined: infinitely many states, and still exact\n'
	$(BIN)/pfx solve samples/case-study/system.pfx.json

# Bytecode is kept, or each worker and subprocess would compile the source and the tests again. With worksteal a
# worker takes neighbouring tests, so that two seldom compile the same Numba kernel at once.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

test: .venv/.installed-test
	$(PYTEST) -m 'not thorough'

test-thorough: .venv/.installed-test
	$(PYTEST) -m thorough

lint: .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The schemas, and the tables in docs/ that come from the source. Tests fail when they are out of date.
generated: .venv/.installed
	$(BIN)/pfx schema json -o schemas/pfx.schema.json
	$(BIN)/pfx schema xsd -o schemas/pfx.xsd
	$(BIN)/python docs/generate.py

# The pictures in docs/images. This needs Graphviz.
images: .venv/.installed-plot
	$(BIN)/python docs/draw_images.py

bench: .venv/.installed-peers
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pfx needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@$(COMPILE)
	@touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@$(COMPILE)
	@touch $@ .venv/.installed
