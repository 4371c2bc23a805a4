package cache

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
)

// unpack takes the one program out of Debian's package, since installing that starts a server.
// Later releases give it a package of its own.
const unpack = `download() { apt-get download promtool || apt-get download prometheus; }
cd "$0" && { download || { apt-get update -qq && download; }; } &&
dpkg-deb --fsys-tarfile ./*.deb | tar -x --strip-components 3 ./usr/bin/promtool && rm ./*.deb`

// Promtool returns the path of Prometheus' promtool.
func Promtool(ctx context.Context) (string, error) {
	if path, err := exec.LookPath("promtool"); err == nil {
		return path, nil
	}
	dir, err := Install(ctx, "promtool", func(dir string) error { return Run(ctx, "sh", "-c", unpack, dir) })
	if err != nil {
		return "", fmt.Errorf("%w\nrun apt-get update, or put promtool on the PATH", err)
	}
	return filepath.Join(dir, "promtool"), nil
}
