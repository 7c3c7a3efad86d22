package command

import (
	"fmt"
	"runtime"
	"runtime/debug"
)

// version returns the text of --version. In a build from a checkout, the module's version includes the commit.
func version() string {
	module := "(unknown)"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		module = info.Main.Version
	}
	return fmt.Sprintf("%s, %s, %s/%s", module, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
