// Package cache installs what tests need into the user's cache folder, once.
package cache

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"
)

// Install returns the cache's folder of the given name. If no earlier call completed it, fill
// is first run on an empty folder. Processes that ask for the same name take turns.
func Install(ctx context.Context, name string, fill func(dir string) error) (string, error) {
	root, err := root()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(root, name)
	lock := flock.New(dir + ".lock")
	if _, err := lock.TryLockContext(ctx, 100*time.Millisecond); err != nil {
		return "", fmt.Errorf("waiting for another process to install %s: %w", name, err)
	}
	defer lock.Close()
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	partial := dir + ".partial"
	if err := os.RemoveAll(partial); err != nil {
		return "", err
	}
	if err := os.Mkdir(partial, 0o755); err != nil {
		return "", err
	}
	if err := fill(partial); err != nil {
		return "", fmt.Errorf("installing %s: %w", name, err)
	}
	return dir, os.Rename(partial, dir)
}

// root creates the cache's folder if it is missing, and returns its path.
func root() (string, error) {
	dir := os.Getenv("XDG_CACHE_HOME")
	if dir == "" {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", err
		}
		dir = filepath.Join(home, ".cache")
	}
	dir = filepath.Join(dir, "mergesink")
	return dir, os.MkdirAll(dir, 0o755)
}

// NPM installs an npm package and returns the folder of its files.
func NPM(ctx context.Context, name, version string) (string, error) {
	folder := strings.NewReplacer("@", "", "/", "-").Replace(name) + "-" + version
	dir, err := Install(ctx, folder, func(dir string) error {
		return Run(ctx, "npm", "install", "--ignore-scripts", "--no-audit", "--no-fund", "--prefix", dir, name+"@"+version)
	})
	return filepath.Join(dir, "node_modules", name), err
}

// Maven installs the jars that a pom.xml depends on, and returns their class path. The pom.xml receives the
// version as the property NAME.version.
func Maven(ctx context.Context, name, version string, pom []byte) (string, error) {
	dir, err := Install(ctx, name+"-"+version, func(dir string) error {
		file := filepath.Join(dir, "pom.xml")
		if err := os.WriteFile(file, pom, 0o644); err != nil {
			return err
		}
		return Run(ctx, "mvn", "--batch-mode", "--quiet", "--file", file,
			"org.apache.maven.plugins:maven-dependency-plugin:3.11.0:copy-dependencies",
			"-D"+name+".version="+version, "-DincludeScope=runtime", "-DoutputDirectory="+filepath.Join(dir, "libs"))
	})
	return filepath.Join(dir, "libs", "*"), err
}

// Conda installs packages from conda-forge, each given as NAME=VERSION, and returns the folder of their programs.
// The folder is renamed after the installation, so a program that has its path built in will not work.
func Conda(ctx context.Context, packages ...string) (string, error) {
	dir, err := Install(ctx, strings.ReplaceAll(strings.Join(packages, "_"), "=", "-"), func(dir string) error {
		if _, err := exec.LookPath("micromamba"); err != nil {
			return errors.New("micromamba, which installs it from conda-forge, is not on the PATH; install micromamba")
		}
		create := []string{"create", "--yes", "--quiet", "--prefix", filepath.Join(dir, "env"), "--override-channels", "--channel", "conda-forge"}
		return Run(ctx, "micromamba", append(create, packages...)...)
	})
	return filepath.Join(dir, "env", "bin"), err
}

// unpack is a script that takes a folder, a program's path and names of Debian packages. It extracts
// the program from the first of those packages that apt can download.
const unpack = `cd "$0" && program=$1 && shift
download() { for package; do apt-get download "$package" && return; done; false; }
{ download "$@" || { apt-get update -qq && download "$@"; }; } &&
dpkg-deb --fsys-tarfile ./*.deb | tar -x --strip-components 3 ".$program" && rm ./*.deb`

// Debian extracts one program, such as /usr/bin/promtool, from the first of the packages that apt
// offers, and returns its new path. It does not install the package, because that could start a server.
func Debian(ctx context.Context, program string, packages ...string) (string, error) {
	name := filepath.Base(program)
	dir, err := Install(ctx, name+"-debian", func(dir string) error {
		return Run(ctx, "sh", append([]string{"-c", unpack, dir, program}, packages...)...)
	})
	return filepath.Join(dir, name), err
}

// Run runs an installer. Its output is shown only as part of an error.
func Run(ctx context.Context, program string, args ...string) error {
	if _, err := exec.LookPath(program); err != nil {
		return fmt.Errorf("%s is not on the PATH; install it, or run `make tools`", program)
	}
	if output, err := exec.CommandContext(ctx, program, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", program, err, output)
	}
	return nil
}
