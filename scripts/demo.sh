#!/usr/bin/env bash
# Shows a stacked LSP of the NSFNET mesh at work. `make demo` runs it with that lab up.
set -euo pipefail
network=nsfnet

show() {
    printf '\n$ %s\n' "$*"
    "$@"
}

# The longest LSP whose ingress pushes two labels. A row is: name, push, probe, availability, a > b > c.
read -r lsp probe ingress transit < <(
    shimmer plan "$network" --mesh |
        awk '$6 == ">" && $2 ~ "/" && NF > most { most = NF; row = $1 " " $3 " " $5 " " $7 } END { print row }'
)

show shimmer compare "$network" --mesh --method none,merge,best
show shimmer trace "$network" "$lsp" --mesh
show ip -n "nsfnet-$transit" -M route

capture=$(mktemp)
trap 'rm -f "$capture" "$capture.log"' EXIT
device=$(ip -n "nsfnet-$ingress" route get "$probe" | sed -n 's/.* dev \([^ ]*\).*/\1/p')
tcpdump=(ip netns exec "nsfnet-$ingress" tcpdump -n -t -l -c 3 -i "$device" mpls)
timeout 60 "${tcpdump[@]}" >"$capture" 2>"$capture.log" &
for _ in $(seq 300); do
    grep -qs 'listening on' "$capture.log" && break
    sleep 0.1
done
show ip netns exec "nsfnet-$ingress" ping -c 3 -i 0.3 "$probe"
wait $!
printf '\n$ %s\n' "${tcpdump[*]}"
cat "$capture"

show shimmer verify "$network" --mesh
