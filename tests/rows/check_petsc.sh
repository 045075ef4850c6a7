#!/usr/bin/env bash
# Use a petsc4py Mat and PC on two ranks, with Debian's python3-petsc4py-real, python3-mpi4py and
# python3-venv. Those are built for the system's Python, NumPy 1 and Open MPI, so they get an
# environment of their own. It needs the package registry, which is why pytest does not run it.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/../.." && pwd)
shopt -s nullglob
found=(/usr/lib/petscdir/*/*-real/lib/python3/dist-packages/petsc4py)
if [ ${#found[@]} = 0 ]; then
    echo "skipped: Debian's python3-petsc4py-real is not installed"
    exit 0
fi
mpi4py=/usr/lib/python3/dist-packages/mpi4py # petsc4py's package does not bring it along
if [ ! -d "$mpi4py" ]; then
    echo "skipped: Debian's python3-mpi4py is not installed"
    exit 0
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH
numpy=$(/usr/bin/python3 -c "import numpy; print(numpy.__version__.split('.')[0])")
/usr/bin/python3 -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet --no-compile "numpy==$numpy.*" scipy numba joblib psutil threadpoolctl

# Only these two of the system's packages are to be seen.
mkdir "$work/debian"
ln -s "${found[0]}" "$mpi4py" "$work/debian"

export PYTHONPATH="$checkout/src:$work/debian" OMP_NUM_THREADS=1
export NUMBA_CACHE_DIR="$work/kernels" # another Numba would overwrite the checkout's own
export PETSC_DIR=${found[0]%/lib/python3/*}
mpiexec.openmpi -n 2 --timeout 300 --oversubscribe --allow-run-as-root \
    --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo \
    "$work/venv/bin/python" -m mpi4py "$checkout/tests/rows/use_petsc.py"
