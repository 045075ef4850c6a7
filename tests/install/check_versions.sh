#!/usr/bin/env bash
# Run the command and a quick share of the tests at both ends of what is declared: on the oldest
# version of each dependency, and on this machine's newest Python with code for a generic processor.
set -euo pipefail
source "$(dirname "$0")/side_by_side.sh"

cd "$(dirname "$0")/../.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH
export RANDGS_OFFLINE=1 OPENBLAS_NUM_THREADS=1 PIP_DISABLE_PIP_VERSION_CHECK=1

# Each Python 3.11 to 3.14 that runs here, oldest first.
pythons() {
    for python in python3 python3.{11..14} "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python3; do
        "$python" -c 'import sys, ensurepip
if (3, 11) <= sys.version_info < (3, 15): print(sys.version_info[1], sys.executable)' 2>/dev/null || true
    done | sort --stable --numeric-sort | cut -d ' ' -f 2-
}

# The minimums of pyproject.toml as exact versions: the library's, or an extra's.
minimums() {
    "$1" -c 'import sys, tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
listed = project["optional-dependencies"].get(sys.argv[1], project["dependencies"])
print(*(each.split(";")[0].split(",")[0].replace(">=", "==") for each in listed))' "$2"
}

quick_share() {
    for command in solve compare qr eigs compile init; do
        "$1/bin/randgs" $command --help >/dev/null
    done
    "$1/bin/python" -m pytest -q -p no:cacheprovider --basetemp "$1/tmp" \
        tests/test_docstrings.py tests/cli/test_{solve,other_commands}.py \
        tests/linear/test_solve.py tests/precondition/test_{ilu0,multigrid}.py \
        tests/io/test_matrix_market.py tests/io/test_binary_files.py
}

plan() {
    PATH=$1/bin:$PATH snakemake reproduce-all --dry-run --quiet --directory "$1/run"
}

oldest() {
    local python env=$work/oldest
    python=$(pythons | sed -n 1p)
    export NUMBA_CACHE_DIR=$env/kernels
    "$python" -m venv "$env"
    "$env/bin/python" --version >&3
    # A later pyparsing warns about this matplotlib, and the tests of plots allow no warning.
    # shellcheck disable=SC2046
    "$env/bin/pip" install --quiet --no-compile -e . $(minimums "$python" library) "pyparsing<3.3" \
        pytest pytest-timeout hypothesis
    quick_share "$env"
    # shellcheck disable=SC2046
    "$env/bin/pip" install --quiet --no-compile $(minimums "$python" workflow)
    plan "$env"
    "$env/bin/python" -m pytest -q -p no:cacheprovider --basetemp "$env/tmp" tests/paper/test_plots.py
}

newest() {
    local env=$work/newest
    export NUMBA_CACHE_DIR=$env/kernels NUMBA_CPU_NAME=generic
    "$(pythons | tail -n 1)" -m venv "$env"
    "$env/bin/python" --version >&3
    "$env/bin/pip" install --quiet --no-compile -c constraints.txt -e ".[workflow]" pytest pytest-timeout hypothesis
    "$env/bin/randgs" compile --dtype float64
    "$env/bin/python" tests/install/use_compiled.py
    quick_share "$env"
    plan "$env"
}

side_by_side oldest newest
