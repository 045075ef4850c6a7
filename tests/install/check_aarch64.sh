#!/usr/bin/env bash
# A smoke test on emulated aarch64, for x86-64 Debian with qemu-user-static. It is too slow for CI.
# Debian's arm64 Python is unpacked into a folder, so it needs no root and changes no system file.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/../.." && pwd)
command -v qemu-aarch64-static >/dev/null || { echo "install Debian's qemu-user-static"; exit 1; }
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

mkdir -p lists/partial cache/archives/partial root
touch status
apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
    -o "Dir::State::Lists=$work/lists" -o "Dir::State::Status=$work/status" -o "Dir::Cache=$work/cache"
    -o APT::Sandbox::User="$(id -un)")
"${apt[@]}" update
"${apt[@]}" install --yes --download-only --no-install-recommends python3 libstdc++6 libgomp1
for package in cache/archives/*.deb; do dpkg-deb --extract "$package" root; done
[ -e root/lib ] || ln -s usr/lib root/lib

python=(qemu-aarch64-static -L "$work/root" "$work/root/usr/bin/python3")
version=$("${python[@]}" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
python3 -m pip install --quiet --target site --only-binary :all: --python-version "$version" \
    --platform manylinux2014_aarch64 --platform manylinux_2_27_aarch64 --platform manylinux_2_28_aarch64 \
    -c "$checkout/constraints.txt" joblib numba numpy psutil scipy threadpoolctl tqdm

PYTHONPATH="$checkout/src:$work/site" NUMBA_CACHE_DIR="$work/kernels" PYTHONDONTWRITEBYTECODE=1 \
    "${python[@]}" "$checkout/tests/install/smoke.py" aarch64
