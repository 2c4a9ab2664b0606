#!/bin/sh
# environment.sh FOLDER PIP_ARGUMENT...: make a virtual environment if there is none, and install.
set -eu
folder=$1
shift

if command -v uv >/dev/null 2>&1; then
    [ -x "$folder/bin/python" ] || uv venv --quiet --seed --python '>=3.11' "$folder"
    exec uv pip install --compile-bytecode --python "$folder/bin/python" "$@"
fi

if [ ! -x "$folder/bin/pip" ]; then
    found=
    for python in python3 python3.13 python3.12 python3.11 python3.14 \
        /opt/homebrew/bin/python3 /usr/local/bin/python3; do
        if "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            found=$python
            break
        fi
    done
    if [ -z "$found" ]; then
        echo "omnitui needs uv, or Python 3.11 or later with its venv module." >&2
        echo "On a Mac: brew install uv. On Debian or Ubuntu: apt install python3-venv." >&2
        exit 2
    fi
    "$found" -m venv "$folder"
fi
echo "Installing into $folder; this takes a minute or two." >&2
exec "$folder/bin/python" -m pip install --quiet --disable-pip-version-check "$@"
