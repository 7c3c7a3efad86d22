#!/bin/sh
# Starts three nodes on loopback, writes, kills the leader, and reads on.
# Usage: cluster-demo.sh PATH-TO-SOCHCTL [FIRST-PORT]
set -eu

binary=${1:?usage: cluster-demo.sh PATH-TO-SOCHCTL [FIRST-PORT]}
port=${2:-17070}
scratch=$(mktemp -d)
trap 'kill $(cat "$scratch"/*.pid) 2>/dev/null || true; wait; rm -rf "$scratch"' EXIT
trap 'exit 2' INT TERM
unset SOCH_TOKEN

sochctl() {
	printf '\n$ sochctl %s\n' "$*"
	command "$binary" "$@"
}

urls=
for n in 1 2 3; do
	set -- serve --id n$n --listen 127.0.0.1:$((port + n)) --raft 127.0.0.1:$((port + 100 + n)) ${urls:+--join=$urls}
	printf '$ sochctl --db n%s %s &\n' $n "$*"
	mkfifo "$scratch/n$n.url"
	"$binary" --db "$scratch/n$n" "$@" >"$scratch/n$n.url" 2>"$scratch/n$n.log" &
	echo $! >"$scratch/n$n.pid"
	read -r url <"$scratch/n$n.url" || { cat "$scratch/n$n.log" >&2; exit 2; }
	[ -n "$urls" ] || sochctl --server "$url" cluster bootstrap
	urls=${urls:+$urls,}$url
done
export SOCH_SERVER="$urls"

sochctl put greeting hello
sochctl edges import "$(dirname "$0")/calls.csv"
sochctl cluster status

leader=$("$binary" cluster status | awk '$1 == "leader" { print $2 }')
printf '\n$ kill -9 the leader, %s\n' "$leader"
kill -9 "$(cat "$scratch/$leader.pid")"

sochctl scan --format table
sochctl put greeting 'still here'
sochctl scan --format table
sochctl edges neighbors api --format table
sochctl cluster status
