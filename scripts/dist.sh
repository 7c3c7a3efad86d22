#!/bin/sh
# Builds an archive of sochctl, the docs and the examples for each platform, in dist/.
# Usage: dist.sh OS/ARCH...
set -eu
cd "$(dirname "$0")/.."

rm -rf dist
for platform in "$@"; do
	os=${platform%/*} arch=${platform#*/}
	name=sochctl-$os-$arch
	mkdir -p "dist/$name"
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath -ldflags=-s -o "dist/$name/" ./cmd/sochctl
	cp -R README.md CONTRIBUTING.md docs examples "dist/$name"
	tar -C dist -czf "dist/$name.tar.gz" "$name"
	rm -r "dist/$name"
	echo "dist/$name.tar.gz"
done
