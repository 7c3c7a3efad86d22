#!/bin/sh
# Loads the example files into a temporary store and queries it.
# Usage: demo.sh PATH-TO-SOCHCTL
set -eu

binary=${1:?usage: demo.sh PATH-TO-SOCHCTL}
examples=$(dirname "$0")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export SOCH_DB="$scratch/soch.db"

sochctl() {
	printf '\n$ sochctl %s\n' "$*"
	command "$binary" "$@"
}

sochctl import "$examples/services.csv"
sochctl get service/api
[ -t 1 ] || echo # only a terminal gets a newline after the value
sochctl scan --prefix service/ --format table
sochctl edges import "$examples/calls.csv"
sochctl edges scan --from 2024-03-14T09:00 --to 2024-03-14T09:30 --format table
