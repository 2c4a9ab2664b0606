#!/bin/sh
# test_arm.sh [PYTEST_ARGUMENT...]: run the CPU, scan and word kernel tests as 64-bit ARM, in qemu.
# It needs Debian and its python3, but not root: all that it fetches is unpacked into .venv-arm.
set -eu
cd "$(dirname "$0")/.."
folder=$PWD/.venv-arm
root=$folder/root

for tool in apt-get dpkg dpkg-deb python3; do
    if ! command -v "$tool" >/dev/null 2>&1; then
        echo "make test-arm needs Debian, and found no $tool. On ARM itself, run make test." >&2
        exit 2
    fi
done

# The system's sources, with lists of our own and nothing counted as installed.
apt_for() {
    state=$folder/apt/$1
    architecture=$1
    shift
    mkdir -p "$state/lists/partial" "$state/archives/partial"
    : >"$state/status"
    (cd "$state/archives" && apt-get -qq -o Dir::State="$state" -o Dir::Cache="$state" \
        -o Dir::State::status="$state/status" -o Debug::NoLocking=1 \
        -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" \
        -o APT::Sandbox::User="$(id -un)" "$@")
}

unpack() {
    for package in "$folder/apt/$1"/archives/*.deb; do
        dpkg-deb --extract "$package" "$2"
    done
}

if [ ! -e "$folder/.unpacked" ]; then
    echo "Unpacking qemu and Debian's Python for ARM into .venv-arm." >&2
    rm -rf "$folder"
    host=$(dpkg --print-architecture)
    apt_for "$host" update
    # Up to Debian 12 the static emulator has a package of its own; later that one holds only links.
    apt_for "$host" download qemu-user-static qemu-user python3-pip-whl
    unpack "$host" "$folder/host"
    apt_for arm64 update
    if ! apt_for arm64 install --yes --download-only --no-install-recommends \
        python3 libstdc++6 libgomp1; then
        echo "This system's package sources offer no Python for arm64. Debian's do." >&2
        exit 2
    fi
    unpack arm64 "$root"
    [ -e "$root/lib" ] || ln -s usr/lib "$root/lib"
    rm -rf "$folder/apt"
    touch "$folder/.unpacked"
fi

# Python takes this script for its own executable, so a test's subprocess is emulated too.
# The Neoverse N1 has NEON and sdot but no SVE, like Apple silicon.
cat >"$folder/python" <<'END'
#!/bin/sh
folder=$(dirname "$0")
export PYTHONHOME="$folder/root/usr" PYTHONPATH="$folder/site"
exec "$folder/host/usr/bin/qemu-aarch64-static" -cpu neoverse-n1 -L "$folder/root" -0 "$0" \
    "$folder/root/usr/bin/python3" "$@"
END
chmod +x "$folder/python"

# Only what these tests import, within the project's own bounds.
"$folder/python" - >"$folder/wanted.txt" <<'END'
import re
import tomllib

names = "aiosqlite hypothesis llvmlite numba numpy psutil pytest pytest-asyncio pytest-timeout xxhash"
with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["dev"]:
    if re.match(r"[\w-]+", requirement)[0] in names.split():
        print(requirement)
END

if ! cmp -s "$folder/wanted.txt" "$folder/site/installed.txt"; then
    echo "Installing ARM wheels into .venv-arm." >&2
    target=$("$folder/python" -c '
import os, sys
print("--python-version=%d.%d --platform=manylinux2014_aarch64" % sys.version_info[:2])
for minor in range(17, int(os.confstr("CS_GNU_LIBC_VERSION").split(".")[1]) + 1):
    print(f"--platform=manylinux_2_{minor}_aarch64")')
    rm -rf "$folder/site"
    pip=$(echo "$folder"/host/usr/share/python-wheels/pip-*.whl)
    PIP_ROOT_USER_ACTION=ignore python3 "$pip/pip" install --quiet --disable-pip-version-check \
        --target "$folder/site" --only-binary :all: $target --requirement "$folder/wanted.txt"
    cp "$folder/wanted.txt" "$folder/site/installed.txt"
fi

# LLVM would read the processor's name from the host's /proc/cpuinfo. The generic one has no sdot,
# so the kernel runs only if omnitui finds the feature and tells the compiler, as on real hardware.
unset NUMBA_CPU_NAME NUMBA_CPU_FEATURES PYTHONDONTWRITEBYTECODE
export NUMBA_CACHE_DIR="$folder/kernels"
"$folder/python" -c '
from omnitui.kernels.processor import PROCESSOR
print("Detected:", PROCESSOR)
raise SystemExit(PROCESSOR.int8 != "sdot" and "The sdot kernel was not chosen.")'

[ $# -gt 0 ] || set -- -k "not mlx and not lesser" tests/kernels/test_ops.py tests/kernels/test_cpu.py \
    tests/kernels/test_processor.py tests/store/test_kernels.py \
    tests/search/test_terms.py tests/search/test_word_index.py tests/search/test_passages.py
exec "$folder/python" -m pytest -q -rs -p no:cacheprovider --timeout 3600 "$@"
