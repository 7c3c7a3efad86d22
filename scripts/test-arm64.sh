#!/bin/sh
# Runs "go test" with the given arguments for Linux on arm64, under qemu-user.
set -eu
cd "$(dirname "$0")/.."
. scripts/emulation.sh

if ! command -v qemu-aarch64 >/dev/null; then
	install_packages qemu-user
fi

work=$PWD/bin/arm64
mkdir -p "$work"

# An emulated program cannot start another arm64 program, and so not itself. Each test therefore gets the
# script "self" as its os.Args[0], and that starts the test's binary under the emulator again.
cat >"$work/run" <<'END'
#!/bin/sh
export SOCH_TEST_BINARY="$1"
shift
exec "$(dirname "$0")/self" "$@"
END
cat >"$work/self" <<'END'
#!/bin/sh
exec qemu-aarch64 -0 "$0" "$SOCH_TEST_BINARY" "$@"
END
chmod +x "$work/run" "$work/self"

# qemu-user reports every SIGBUS at address 0, which Go takes for the use of a nil pointer. With this edit, a
# goroutine that expects faults in a mapping sees them as such, as it does on a real processor.
patch_go "$work" runtime/signal_unix.go 's/gp.sigcode0 == _BUS_ADRERR && gp.sigcode1 < 0x1000/& \&\& !gp.paniconfault/'

CGO_ENABLED=0 GOOS=linux GOARCH=arm64 go test -overlay "$work/overlay.json" -exec "'$work/run'" "$@"
