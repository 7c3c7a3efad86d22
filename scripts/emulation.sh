# test-windows.sh and test-arm64.sh include this file. Both run in the checkout's root.

# install_packages installs those of the named Debian packages that are missing.
install_packages() {
	if ! command -v apt-get >/dev/null; then
		echo "install these with the system's package manager, and try again: $*" >&2
		exit 1
	fi
	as_root=
	if [ "$(id -u)" -ne 0 ]; then
		as_root=sudo
	fi
	$as_root apt-get update
	$as_root env DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends --no-upgrade "$@"
}

# patch_go DIR FILE EDIT writes DIR/overlay.json, with which a build sees FILE of Go's own source as the
# sed command EDIT leaves it. That works around a gap in an emulator once for all tests. The installed
# Go is not changed.
patch_go() {
	# Go refuses to overlay its module cache, where a downloaded toolchain lies, so it is used through a link.
	ln -sfn "$(cd "$(go env GOROOT)" && pwd -P)" "$1/goroot"
	export GOROOT="$1/goroot" PATH="$1/goroot/bin:$PATH"
	sed "$3" "$GOROOT/src/$2" >"$1/patched.txt"
	if cmp -s "$GOROOT/src/$2" "$1/patched.txt"; then
		echo "$0: the edit '$3' no longer fits $2 of $(go env GOVERSION)" >&2
		exit 1
	fi
	printf '{"Replace": {"%s": "%s"}}\n' "$GOROOT/src/$2" "$1/patched.txt" >"$1/overlay.json"
}
