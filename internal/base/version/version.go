// Package version names the build.
package version

import "runtime/debug"

// String returns the module's version as the Go tool stamped it: a tag, or a date and a commit.
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
