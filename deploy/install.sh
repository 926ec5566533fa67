#!/bin/sh
# Installs a built weir with its units, man pages and completions.
# Usage: [DESTDIR=DIR] [PREFIX=/usr/local] deploy/install.sh [BINARY]
#
# BINARY may be for another machine: $NATIVE, by default bin/weir, writes the
# pages and completions.
set -eu
umask 022
deploy=$(dirname "$0")
native=${NATIVE:-$deploy/../bin/weir}
prefix=${PREFIX:-/usr/local}
root=${DESTDIR:-}$prefix

# put writes its input to a path under the prefix.
put() {
	mkdir -p "$(dirname "$root/$1")"
	cat >"$root/$1"
}

install -D -m 755 "${1:-$native}" "$root/bin/weir"

"$native" manual "$root/share/man/man1"
"$native" completion bash | put share/bash-completion/completions/weir
"$native" completion fish | put share/fish/vendor_completions.d/weir.fish
"$native" completion zsh | put "share/zsh/${ZSH_DIR:-site-functions}/_weir"

for unit in weir.service weir-front@.service weir-mark@.service weir-buffers.service; do
	sed "s|=/usr/|=$prefix/|" "$deploy/systemd/$unit" | put "lib/systemd/system/$unit"
done
put lib/sysusers.d/weir.conf <"$deploy/systemd/sysusers.conf"

install -D -m 755 "$deploy/raise-buffers" "$root/lib/weir/raise-buffers"
mkdir -p "$root/lib/systemd/system/sysinit.target.wants"
ln -sf ../weir-buffers.service "$root/lib/systemd/system/sysinit.target.wants/"
# Earlier versions installed this, and it would lower larger caps at each boot.
rm -f "$root/lib/sysctl.d/30-weir.conf"

for file in "$deploy"/weir.toml "$deploy"/grafana/*/* "$deploy"/prometheus/prometheus.yml "$deploy"/prometheus/alerts.yml; do
	put "share/weir/${file#"$deploy"/}" <"$file"
done
