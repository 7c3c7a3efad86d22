#!/bin/sh
# Installs the last commit as a user would, with git sent to this checkout in place of the
# module's home, and runs what it gets in an empty directory. Then the same for an archive.
set -eu
cd "$(dirname "$0")/.."

checkout=$PWD module=$(go list -m) commit=$(git rev-parse HEAD)
platform=$(go env GOOS)-$(go env GOARCH)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
[ -f "dist/sochctl-$platform.tar.gz" ] || sh scripts/dist.sh "$(go env GOOS)/$(go env GOARCH)"

export GOPRIVATE="$module" GOBIN="$scratch/bin" GIT_CONFIG_COUNT=1
export GIT_CONFIG_KEY_0="url.file://$checkout.insteadOf" GIT_CONFIG_VALUE_0="https://$module"
cd "$scratch"

go mod init example.com/hello
go get "$module@$commit"
awk '/^```/ { inside = !inside && $0 == "```go"; next } inside' "$checkout/README.md" >main.go
[ "$(go run .)" = "2 moons <nil>" ]

go install "$module/cmd/sochctl@$commit"
[ "$(bin/sochctl --db app.db get planet/mars)" = "2 moons" ]

tar -xzf "$checkout/dist/sochctl-$platform.tar.gz"
cd "sochctl-$platform"
sh examples/demo.sh ./sochctl >/dev/null
echo "go get, go install and the archive work: $(../bin/sochctl --version)"
