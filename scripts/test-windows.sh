#!/bin/sh
# Runs "go test" with the given arguments for Windows on amd64, under Wine.
set -eu
cd "$(dirname "$0")/.."
. scripts/emulation.sh

if ! command -v wine >/dev/null || ! command -v x86_64-w64-mingw32-ld >/dev/null; then
	install_packages wine wine64 binutils-mingw-w64-x86-64
fi

work=$PWD/bin/windows
mkdir -p "$work"
# The overrides keep Wine from offering to download Mono and Gecko, and from adding to the desktop's menus.
export WINEPREFIX="$work/prefix" WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe='
export DISPLAY= WAYLAND_DISPLAY=

# Go's runtime gets random numbers from a library that Wine 8 lacks. This one forwards to an older function.
library=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
if [ ! -f "$library" ]; then
	wine wineboot --init
	wineserver --wait
fi
if [ ! -f "$library" ]; then
	printf 'LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$work/random.def"
	x86_64-w64-mingw32-ld --shared -e 0 -o "$library" "$work/random.def"
fi

# os.RemoveAll, and so t.TempDir, first tries a way to delete that Wine 8 lacks, and does not understand
# Wine's answer. Go has a switch that goes straight to the older way.
patch_go "$work" internal/syscall/windows/at_windows.go 's/^var TestDeleteatFallback bool$/& = true/'

# Wine's services are started here and kept. If a test started them, they would hold its output open, and
# "go test" would wait for them.
if wineserver --persistent; then
	trap 'wineserver --kill' EXIT
	trap 'exit 130' INT TERM
fi
wine cmd /c exit >/dev/null 2>&1

CGO_ENABLED=0 GOOS=windows GOARCH=amd64 go test -overlay "$work/overlay.json" -exec wine "$@"
