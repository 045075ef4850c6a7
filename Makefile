PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: reproduce test test-clients lint benchmark pins

reproduce: .venv/workflow.installed
	.venv/bin/snakemake reproduce-all

# Two test processes, each with BLAS on one thread, so that they do not fight for cores.
test: .venv/workflow.installed .venv/mpi.installed .venv/dev.installed
	OPENBLAS_NUM_THREADS=1 .venv/bin/pytest -q -n 2 --dist loadfile --ignore tests/clients

# SciPy's own tests, and packages that call SciPy, with our functions in the place of SciPy's.
test-clients: .venv/dev.installed .venv/clients.installed
	OPENBLAS_NUM_THREADS=1 .venv/bin/pytest -q -n 2 tests/clients

lint: .venv/workflow.installed .venv/mpi.installed .venv/dev.installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-logo

# MATRICES=folder adds real matrices to the solver's benchmark.
benchmark: .venv/workflow.installed .venv/benchmark.installed
	.venv/bin/python benchmarks/run.py $(if $(MATRICES),--matrices "$(MATRICES)")

# Needs uv.
pins:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --upgrade \
		--no-annotate --quiet --custom-compile-command "make pins" -o constraints.txt

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit("randgs needs Python 3.11 or later: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	.venv/bin/python -m pip install --quiet -c constraints.txt -e ".[$*]"
	touch $@

.NOTPARALLEL:
