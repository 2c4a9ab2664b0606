#!/bin/sh
# environment.sh FOLDER PIP_ARGUMENT...: see that FOLDER is a sound virtual environment with these
# installed, from wheels. It runs before every target, and is silent and quick when all is well.
# OMNITUI_PYTHON=3.12 admits only that Python. UV names a uv that is not on the PATH.
set -eu
folder=$1
shift
scripts=$(dirname "$0")
python=$folder/bin/python
uv=${UV:-$(command -v uv || true)}
wanted=${OMNITUI_PYTHON:-}

fail() {
    echo "$*" >&2
    exit 2
}

suits() {
    "$1" -E "$scripts/check_python.py" ${wanted:+"$wanted"}
}

# Its path holds both the environment's place and the Python's version.
site_packages() {
    "$python" -I -c 'import os, sysconfig; print(os.path.realpath(sysconfig.get_path("purelib")))'
}

# Why the environment cannot be kept, or nothing if it can.
fault() {
    if [ ! -f "$folder/pyvenv.cfg" ] || ! site=$(site_packages 2>/dev/null) || [ ! -d "$site" ]; then
        echo "it is broken"
    elif ! suits "$python" 2>/dev/null; then
        echo "its Python does not suit"
    elif ! is_in_place; then
        echo "it was moved"
    elif [ -z "$uv" ] && [ ! -d "$site/pip" ]; then
        echo "it has no pip"
    fi
}

# An environment's scripts name its Python by its whole path.
is_in_place() {
    if [ -f "$site/omnitui-place.txt" ]; then
        [ "$(cat "$site/omnitui-place.txt")" = "$site" ]
    else
        grep -qsF -e "$(cd "$folder" && pwd -P)" -e "$(cd "$folder" && pwd)" "$folder/bin/activate"
    fi
}

installed_python() {
    for name in python3 python3.13 python3.12 python3.14 python3.11; do
        # Homebrew's folder is not on the PATH of a command run through SSH.
        for candidate in "$name" "/opt/homebrew/bin/$name" "/usr/local/bin/$name"; do
            if suits "$candidate" 2>/dev/null &&
                { [ -n "$uv" ] || "$candidate" -c 'import ensurepip' 2>/dev/null; }; then
                # Not the candidate itself, which may lie in the environment that is to be remade.
                "$candidate" -E -c 'import sys; print(sys._base_executable)'
                return
            fi
        done
    done
}

# The processor is named, since a uv built for Intel would fetch a Python for Intel.
python_for_uv() {
    case $(uname -s) in
        Darwin) echo "cpython-${wanted:-3.13}-macos-aarch64-none" ;;
        *) echo "cpython-${wanted:-3.13}" ;;
    esac
}

refuse_for_want_of_python() {
    case $(uname -s) in
        Darwin) advice="Run \`brew install uv\`, or install Python 3.13 from python.org." ;;
        *) advice="Install uv, or that Python with its venv module." ;;
    esac
    if ! command -v python3 >/dev/null; then
        fail "omnitui needs Python, and found none. Install uv, or Python 3.13."
    elif objection=$(suits python3 2>&1); then
        fail "omnitui needs Python's venv module. On Debian or Ubuntu: apt install python3-venv."
    fi
    fail "$objection $advice"
}

create() {
    found=$(installed_python)
    [ -n "$found$uv" ] || refuse_for_want_of_python
    if [ -e "$folder" ] || [ -L "$folder" ]; then
        case ${folder##*/} in
            .venv*) ;;
            *) [ -f "$folder/pyvenv.cfg" ] || fail "$folder is not a virtual environment." ;;
        esac
        echo "Remaking $folder, because $1." >&2
        rm -rf "$folder"
    fi
    if [ -n "$uv" ]; then
        "$uv" venv --quiet --seed --no-project --python "${found:-$(python_for_uv)}" "$folder"
    else
        "$found" -m venv "$folder"
    fi
    suits "$python" || exit 2
}

# pyvips is published only as source, which is pure Python.
install() {
    set -- --only-binary :all: --no-binary pyvips --no-binary omnitui "$@"
    if [ -n "$uv" ]; then
        "$uv" pip install --compile-bytecode --python "$python" "$@"
    else
        echo "Installing into $folder; this takes a minute or two." >&2
        "$python" -m pip install --quiet --disable-pip-version-check "$@"
    fi
}

sh "$scripts/check_machine.sh"
reason=$(fault)
[ -z "$reason" ] || create "$reason"
site=$(site_packages)
echo "$site" >"$site/omnitui-place.txt"

# A request is met by any that begins with it, so `-e .[dev]` serves for `-e .`.
request="$(cat "$scripts/../pyproject.toml" "$scripts/peers.txt" "$scripts/editable_hook.py" | cksum) $*"
if ! grep -qsF -e "$request" "$site/omnitui-installed.txt"; then
    # Forgotten first: an install that fails half way, or for another commit, undoes the last one.
    rm -f "$site/omnitui-installed.txt"
    install "$@"
    echo "$request" >"$site/omnitui-installed.txt"
fi
