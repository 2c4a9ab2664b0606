#!/bin/sh
# Exits with 2, saying why in one line, on a machine for which some dependency has no wheel.
# It is a shell script because it runs before there is a Python. MLX sets both minimums.
set -eu
oldest_macos=14
oldest_glibc=2.35

refuse() {
    echo "omnitui needs $1, and this is $2." >&2
    exit 2
}

check_mac() {
    # Under Rosetta uname says x86_64, so the processor itself is asked.
    if [ "$(PATH=$PATH:/usr/sbin sysctl -n hw.optional.arm64 2>/dev/null)" != 1 ]; then
        refuse "a Mac with Apple silicon" "an Intel Mac"
    fi
    version=$(SYSTEM_VERSION_COMPAT=0 sw_vers -productVersion)
    [ "${version%%.*}" -ge $oldest_macos ] || refuse "macOS $oldest_macos or later" "macOS $version"
}

check_linux() {
    processor=$(uname -m)
    case $processor in
        x86_64 | aarch64) ;;
        *) refuse "Linux on x86-64 or 64-bit ARM" "$processor" ;;
    esac
    needed="glibc $oldest_glibc or later (Ubuntu 22.04, Debian 12)"
    libc=$(getconf GNU_LIBC_VERSION 2>/dev/null) || refuse "$needed" "musl or another C library"
    minor=${libc#*.}
    [ "${minor%%.*}" -ge "${oldest_glibc#*.}" ] || refuse "$needed" "$libc"
    # Raspberry Pi OS runs 32-bit programs on a 64-bit kernel.
    [ "$(getconf LONG_BIT)" = 64 ] || refuse "a 64-bit system" "a 32-bit one"
}

system=$(uname -s)
case $system in
    Darwin) check_mac ;;
    Linux) check_linux ;;
    *) refuse "macOS or Linux" "$system" ;;
esac
