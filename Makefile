export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: reproduce test test-quick test-slow test-clients lint docs benchmark pins

reproduce: .venv/workflow.installed
	.venv/bin/snakemake reproduce-all

# Two test processes, each with BLAS on one thread, so that they do not fight for cores.
PYTEST = OPENBLAS_NUM_THREADS=1 .venv/bin/pytest -q -n 2
FOR_TESTS = .venv/workflow.installed .venv/mpi.installed .venv/dev.installed

test: $(FOR_TESTS)
	$(PYTEST) --dist loadfile -m "not slow" --ignore tests/clients

# The library alone, without its longer tables.
test-quick: .venv/dev.installed
	$(PYTEST) --dist loadfile -m "not slow and not thorough" --ignore tests/kernels/runtime \
		$(addprefix tests/,kernels sketches orthogonalize factorize operators krylov direct precondition linear eigen io)

test-slow: $(FOR_TESTS)
	$(PYTEST) --dist loadfile -m slow --ignore tests/clients

# The gallery; and SciPy's own tests and its clients, with our functions in the place of SciPy's.
test-clients: $(FOR_TESTS) .venv/clients.installed
	$(PYTEST) tests/clients

lint: .venv/workflow.installed .venv/mpi.installed .venv/dev.installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-logo

# The site lands in build/docs. Any warning is an error.
docs: .venv/docs.installed
	rm -rf build/docs docs/generated
	.venv/bin/sphinx-build --quiet --fail-on-warning docs build/docs

# SUITE=name runs one suite of benchmarks/run.py.
# MATRICES=folder, or the setting RANDGS_MATRICES, adds real matrices to the solvers' benchmarks.
benchmark: .venv/workflow.installed .venv/benchmark.installed
	.venv/bin/python benchmarks/run.py $(if $(SUITE),--only $(SUITE)) $(if $(MATRICES),--matrices "$(MATRICES)")

# Needs uv.
pins:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --upgrade \
		--no-annotate --quiet --custom-compile-command "make pins" -o constraints.txt

# The pins have wheels for these versions. PYTHON=... names an interpreter.
.venv/pyvenv.cfg:
	@for python in $(if $(PYTHON),"$(PYTHON)",python3 python3.14 python3.13 python3.12 python3.11); do \
		if "$$python" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))' 2>/dev/null; then \
			exec "$$python" -m venv .venv; \
		fi; \
	done; \
	echo "randgs needs Python 3.11 to 3.14: install one, or name it with make PYTHON=..." >&2; exit 1

.venv/%.installed: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	.venv/bin/python -m pip install --quiet -c constraints.txt -e ".[$*]"
	touch $@

.NOTPARALLEL:
