#!/usr/bin/env bash
# Shows two hosts talking over a stacked LSP. `make demo` runs it with the lab `vpn` up.
set -euo pipefail

show() {
    printf '\n$ %s\n' "$*"
    "$@"
}

show shimmer compare nsfnet --mesh --method none,merge,best
show shimmer trace vpn gold
show ip -n vpn-rome -M route

capture=$(mktemp)
trap 'rm -f "$capture" "$capture.log"' EXIT
tcpdump=(ip netns exec vpn-zrh tcpdump -n -t -l -c 4 -i eth1 mpls)
timeout 60 "${tcpdump[@]}" >"$capture" 2>"$capture.log" &
for _ in $(seq 300); do
    grep -qs 'listening on' "$capture.log" && break
    sleep 0.1
done
show shimmer lab exec vpn red-ams -- ping -c 3 -i 0.3 10.2.0.2
wait $!
printf '\n$ %s\n' "${tcpdump[*]}"
cat "$capture"

show shimmer verify vpn
