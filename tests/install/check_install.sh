#!/usr/bin/env bash
# Install randgs as users do, in new environments outside the checkout, and use it there:
# from a wheel into a read-only folder, and from a git URL (the last commit).
# It needs the package registry, which is why it is not among the pytest tests.
set -euo pipefail
source "$(dirname "$0")/side_by_side.sh"

checkout=$(cd "$(dirname "$0")/../.." && pwd)
python=${PYTHON:-python3}
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
cd "$work"
cp "$checkout/tests/install/use_installed.py" .
unset PYTHONPATH NUMBA_CACHE_DIR MPLCONFIGDIR XDG_CACHE_HOME XDG_CONFIG_HOME
export RANDGS_OFFLINE=1 PIP_DISABLE_PIP_VERSION_CHECK=1
export NUMBA_OPT=0 # this is about files and folders, and optimizing would double its time

install() { "$1/bin/pip" install --quiet --no-compile "$2"; }

# Root writes through any permission, unless it gives up that privilege.
unprivileged() {
    if [ "$(id -u)" = 0 ]; then
        setpriv --bounding-set=-dac_override --inh-caps=-dac_override "$@"
    else
        "$@"
    fi
}

from_wheel() {
    "$python" -m venv wheel
    wheel/bin/pip wheel --quiet --no-deps --wheel-dir dist "$checkout"
    install wheel dist/randgs-*.whl
    chmod -R a-w wheel
    mkdir wheel-use
    cd wheel-use
    # The home is read-only too, so no cache can be kept anywhere.
    export HOME=$work/wheel
    package=$(echo "$work"/wheel/lib/python*/site-packages/randgs)
    unprivileged test -r "$package/__init__.py"
    if unprivileged touch "$package/probe" 2>/dev/null; then
        echo "the install folder is writable, so this check proves nothing"
        return 1
    fi
    unprivileged ../wheel/bin/python ../use_installed.py --all
    unprivileged ../wheel/bin/randgs init "$work/wheel-use/my paper"
    unprivileged sh -c 'echo >>"my paper/config.yaml"'
}

from_git() {
    "$python" -m venv git
    # Older versions of pip want a host in a URL that comes with an extra.
    url=git+file://localhost${checkout// /%20}
    install git "$url"
    mkdir git-use
    cd git-use
    ../git/bin/python ../use_installed.py
    ../git/bin/randgs init "my paper"
    install ../git "randgs[workflow] @ $url"
    cd "my paper"
    PATH=$work/git/bin:$PATH snakemake --dry-run reproduce-all
}

side_by_side from_wheel from_git
