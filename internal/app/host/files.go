package host

import (
	"cmp"
	"log/slog"

	"github.com/mergesink/mergesink/internal/store/vfs"
)

// defaultConnections is far above the clients of a few dashboards and producers.
const defaultConnections = 1024

// connectionLimit returns how many HTTP connections to serve. Each takes a file descriptor, so
// they get at most half of the process's, and cannot take those that commits and brokers need.
func connectionLimit(configured int, log *slog.Logger) int {
	wanted, files := cmp.Or(configured, defaultConnections), vfs.OpenFileLimit()
	if wanted <= files/2 {
		return wanted
	}
	log.Warn("the limit on open files is low, so fewer HTTP connections are served than http.limits.connections allows; "+
		"raise it with ulimit -n, or LimitNOFILE under systemd", "open_files", files, "connections", files/2)
	return files / 2
}
