#!/usr/bin/env bash
# Install the wheel for Windows or Arm, run it under emulation, and compare its numbers with ours.
# Called by `make test-windows` and `make test-arm`, on x86-64 Linux. See docs/platforms.md.
set -euo pipefail
system=$1
root=$(cd "$(dirname "$0")/../.." && pwd)
here=$root/tests/platforms
native=$root/.venv/bin/python
work=$root/build/platforms/$system
python_version=3.13

need() { # a command, and the Debian packages that give it
    command -v "$1" >/dev/null && return
    if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
        apt-get update -qq && apt-get install -y -qq --no-install-recommends "${@:2}"
    else
        echo "$1 is missing; on Debian or Ubuntu, run: sudo apt-get install ${*:2}" >&2
        exit 1
    fi
}

conda_python() { # a folder, and further options and packages
    micromamba create --quiet --yes --prefix "$work/$1" --override-channels --channel conda-forge \
        "python=$python_version" "${@:2}"
}

foreign_pip() { # a native pip of the same version fetches the other system's wheels
    host/bin/python -m pip install --quiet --python-version $python_version --only-binary :all: \
        --no-compile "$@"
}

set_up() {
    if ! command -v micromamba >/dev/null; then
        echo "micromamba is missing; it fetches the other system's Python from conda-forge" >&2
        exit 1
    fi
    rm -rf "$work" && mkdir -p "$work" && cd "$work"
    export MAMBA_ROOT_PREFIX=$root/build/platforms/downloads OPENBLAS_NUM_THREADS=1 MPLBACKEND=agg
    unset PYTHONDONTWRITEBYTECODE PYTHONPATH # without bytecode, emulated imports crawl
    "$native" -m build --quiet --wheel --no-isolation --outdir dist "$root"
    conda_python host pip
    cp "$root/README.md" "$here/probe.py" .
    "$native" probe.py README.md native.npz >/dev/null
}

on_windows() { # wine's programs fail when their output is a file, so it goes through a pipe
    wine "$@" </dev/null 2>&1 | cat
}

windows() {
    need wine wine wine64
    set_up
    conda_python win --platform win-64 pip
    local drive="Z:${PWD//\//\\}" site=venv/Lib/site-packages
    export WINEPREFIX=$PWD/prefix WINEDEBUG=-all WINEPATH="$drive\\win;$drive\\win\\Library\\bin"
    export WINEDLLOVERRIDES="mscoree,mshtml=;ucrtbase=n,b;winedbg.exe=d"
    trap 'wineserver --kill 2>/dev/null || true' EXIT
    on_windows wineboot --init
    on_windows winecfg -v win10
    # Wine 8 lacks VariantToString, CopyFile2, and a DLL that jsonschema's later versions need.
    mv win/DLLs/_wmi.pyd win/DLLs/_wmi.pyd.off
    printf 'import _winapi\ndel _winapi.CopyFile2\n' >win/Lib/sitecustomize.py
    on_windows win/python.exe -m venv --without-pip venv
    foreign_pip --platform win_amd64 --target $site --constraint "$root/constraints.txt" \
        dist/*.whl pip colorama pywinpty tzdata
    rm -r $site/jsonschema $site/jsonschema-*
    foreign_pip --platform win_amd64 --target $site --no-deps jsonschema==4.17.3 pyrsistent
    # Only a pip that runs there makes nfdm.exe.
    on_windows venv/Scripts/python.exe -m pip install --quiet --isolated --no-index --no-deps \
        --force-reinstall dist/*.whl

    on_windows venv/Scripts/python.exe probe.py README.md emulated.npz
    "$native" "$here/compare.py" native.npz emulated.npz
    local notebook=(figures --profile quick --only 00 04 --workers 2 --out)
    on_windows venv/Scripts/nfdm.exe "${notebook[@]}" "emulated results"
    "$native" -m nfdmlib "${notebook[@]}" "native results"
    "$native" "$here/compare.py" "native results" "emulated results"
    cp "$here/locked_file.py" .
    on_windows venv/Scripts/python.exe locked_file.py
}

arm() {
    need qemu-aarch64 qemu-user
    set_up
    conda_python arm --platform linux-aarch64 libstdcxx sysroot_linux-aarch64=2.28
    foreign_pip --platform manylinux_2_28_aarch64 --platform manylinux_2_27_aarch64 \
        --platform manylinux2014_aarch64 --target site --constraint "$root/constraints.txt" \
        numba scipy pandas matplotlib loky psutil threadpoolctl tqdm lazy-loader charset-normalizer
    foreign_pip --target site --no-deps dist/*.whl
    PYTHONPATH=site qemu-aarch64 -cpu neoverse-n1 -L arm/aarch64-conda-linux-gnu/sysroot \
        arm/bin/python$python_version probe.py README.md emulated.npz
    "$native" "$here/compare.py" native.npz emulated.npz
}

case $system in
windows | arm) "$system" ;;
*) echo "usage: $0 windows|arm" >&2 && exit 2 ;;
esac
echo "$system, emulated: passed"
