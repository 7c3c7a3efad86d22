#!/bin/sh
# Runs this checkout's aging rig against the engine of another commit. Further arguments go to `go test`.
#
#     sh scripts/aging-at.sh 492f131 -run Shapes/queue
set -eu
cd "$(dirname "$0")/.."
[ $# -gt 0 ] || { echo "usage: $0 COMMIT [go test flags]" >&2; exit 2; }

commit=$(git rev-parse --verify "$1^{commit}")
shift
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

git archive "$commit" | tar -x -C "$scratch"
rm -rf "$scratch/tests/aging"
cp -R tests/aging "$scratch/tests/aging"
cd "$scratch"
go test -trimpath -count=1 -timeout 30m ./tests/aging "$@"
