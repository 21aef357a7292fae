#!/bin/sh
# Packs a built Shimmer for Debian, with its units, manual pages and completions. Prints the package's path.
#
# Usage: scripts/deb.sh BINARY DIRECTORY
# DEBFULLNAME and DEBEMAIL name the package's maintainer.
set -eu
binary=$1
directory=$2
project=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/shimmer
share=$root/usr/share
umask 022

install -D --strip "$binary" "$root/usr/bin/shimmer"
mkdir -p "$root/DEBIAN" "$root/usr/lib/systemd/system" "$root/etc/shimmer" "$share/doc/shimmer" \
    "$share/bash-completion/completions" "$share/zsh/vendor-completions" "$share/fish/vendor_completions.d"

for unit in "$project"/packaging/*.service "$project"/packaging/*.socket; do
    sed 's|/usr/local/bin/|/usr/bin/|' "$unit" >"$root/usr/lib/systemd/system/${unit##*/}"
done
"$binary" completions bash -o "$share/bash-completion/completions/shimmer"
"$binary" completions zsh -o "$share/zsh/vendor-completions/_shimmer"
"$binary" completions fish -o "$share/fish/vendor_completions.d/shimmer.fish"
"$binary" man --directory "$share/man/man1"
gzip -9n "$share"/man/man1/*.1
"$binary" schema -o "$share/doc/shimmer/network.schema.json"
cp -R "$project/README.md" "$project/CONTRIBUTING.md" "$project/docs" "$project/labs" "$share/doc/shimmer"
{
    echo "Shimmer is under the MIT licence below or, as you choose, /usr/share/common-licenses/Apache-2.0."
    echo
    cat "$project/LICENSE-MIT"
} >"$share/doc/shimmer/copyright"

# dpkg-shlibdeps finds the C library that the binary needs, and wants a source package around it.
touch "$work/debian/control"
libraries=$(cd "$work" && dpkg-shlibdeps -O "$root/usr/bin/shimmer")
version=$("$binary" --version | cut -d ' ' -f 2)
architecture=$(dpkg --print-architecture)
cat >"$root/DEBIAN/control" <<END
Package: shimmer
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-Shimmer} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$root" | cut -f 1)
Depends: ${libraries#shlibs:Depends=}
Recommends: iproute2, kmod
Suggests: busybox-static, openssh-client, qemu-system-x86, tcpdump, xz-utils, zstd
Section: net
Priority: optional
Description: SDN controller for MPLS and optical networks
 Shimmer routes demands, finds the fewest labels that carry them, programs that
 plan into Linux routers, and proves that traffic follows it. Each router that
 is reached by SSH needs this package too, for its agent and its watchdog.
END

package=$directory/shimmer_${version}_$architecture.deb
mkdir -p "$directory"
dpkg-deb --root-owner-group --build "$root" "$package" >&2
echo "$package"
