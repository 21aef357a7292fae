#!/bin/sh
# Installs whatever is missing of what `shimmer vm` and the demo need, and does nothing otherwise.
#
# Usage: scripts/setup.sh [extra Debian packages...]
set -euf

PATH=$PATH:/usr/local/sbin:/usr/sbin:/sbin

main() {
    missing=
    need qemu-system-x86_64 qemu-system-x86
    need depmod kmod
    need xz xz-utils
    need zstd zstd
    need ip iproute2
    need ping iputils-ping
    need tcpdump tcpdump
    has_static_busybox || missing="$missing busybox-static"
    for package in "$@"; do
        is_installed "$package" || missing="$missing $package"
    done

    if ! has apt-get; then
        [ -z "$missing" ] || fail "there is no apt here; install the equivalents of:$missing"
        return
    fi
    if [ -n "$missing" ]; then
        say "installing$missing"
        apt_get update
        # shellcheck disable=SC2086 # One word for each package.
        apt_get install --yes --no-install-recommends $missing
        stop_new_daemons
    elif ! can_get_kernel; then
        say "updating the package lists, so that the guest's kernel can be fetched"
        apt_get update
    fi
}

# Debian starts what it installs. The tests run their own copies, so nothing need be left listening.
stop_new_daemons() {
    [ -d /run/systemd/system ] || return 0
    for package in $missing; do
        case $package in
        frr | iperf3 | prometheus) units=$package ;;
        openssh-server) units="ssh.socket ssh" ;;
        *) continue ;;
        esac
        say "stopping and disabling $units"
        for unit in $units; do
            as_root systemctl disable --now "$unit" || true
        done
    done
}

# need PROGRAM PACKAGE
need() {
    has "$1" || missing="$missing $2"
}

has() {
    command -v "$1" >/dev/null
}

has_static_busybox() {
    for name in busybox busybox.static; do
        # ldd fails on a program that needs no libraries.
        if has "$name" && ! ldd "$(command -v "$name")" >/dev/null 2>&1; then
            return 0
        fi
    done
    return 1
}

# Without dpkg, only what a package provides can tell.
is_installed() {
    if has dpkg-query; then
        dpkg-query --show --showformat '${db:Status-Status}\n' "$1" 2>/dev/null | grep -qx installed
    else
        is_provided "$1"
    fi
}

is_provided() {
    case $1 in
    binutils) has strip ;;
    dpkg-dev) has dpkg-shlibdeps ;;
    chromium) has chromium || has chromium-browser ;;
    chromium-driver) has chromedriver ;;
    fonts-dejavu-core) fc-list 2>/dev/null | grep -q DejaVu ;;
    frr) [ -x /usr/lib/frr/zebra ] ;;
    glpk-utils) has glpsol ;;
    graphviz) has dot ;;
    groff-base) has groff ;;
    libclang-dev) ldconfig -p 2>/dev/null | grep -q libclang ;;
    nftables) has nft ;;
    openssh-client) has ssh ;;
    openssh-server) has sshd ;;
    procps) has ps ;;
    python3-*) /usr/bin/python3 -c "import ${1#python3-}" 2>/dev/null ;;
    *) has "$1" ;;
    esac
}

# Container images usually come without apt's lists.
can_get_kernel() {
    cache=${SHIMMER_CACHE:-${XDG_CACHE_HOME:-${HOME:-}/.cache}/shimmer}
    [ -n "${SHIMMER_KERNEL:-}" ] || [ -d "$cache/kernel" ] ||
        apt-cache madison linux-image-amd64 linux-image-generic 2>/dev/null | grep -q Packages
}

apt_get() {
    as_root env DEBIAN_FRONTEND=noninteractive apt-get --quiet "$@"
}

as_root() {
    if [ "$(id -u)" -ne 0 ]; then
        has sudo || fail "there is no sudo here; run this script as root"
        set -- sudo "$@"
    fi
    "$@" >&2
}

say() {
    echo "setup: $1" >&2
}

fail() {
    say "$1"
    exit 3
}

main "$@"
