#!/usr/bin/env bash
# Build environment.yml with micromamba, and run the small pipeline and the README's example in it.
set -euo pipefail

if ! command -v micromamba >/dev/null; then
    echo "skipped: micromamba is not installed"
    exit 0
fi
source "$(dirname "$0")/side_by_side.sh"

cd "$(dirname "$0")/../.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH
export RANDGS_OFFLINE=1 NUMBA_CACHE_DIR=$work/kernels

conda_environment() {
    # A copy, since the pipeline writes beside the Snakefile.
    mkdir "$work/clone"
    git ls-files -z | xargs -0 cp --parents --target-directory "$work/clone"
    cd "$work/clone"
    micromamba create --yes --quiet --prefix "$work/env" --file environment.yml
    export PATH=$work/env/bin:$PATH
    python --version >&3
    snakemake reproduce-all --configfile configs/small.yaml
    for product in figures/figure{1,2,3,4}.png results/claims.csv; do
        test -s "$product"
    done
    sed -n '/^```python/,/^```$/{/^```/!p}' README.md | python - | grep '^converged'
}

side_by_side conda_environment
