//go:build real

package dist

import (
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// dpkg works on the folder root, and needs no privileges. The package's scripts heed DPKG_ROOT.
const dpkg = `dpkg --root="$HOME/root" --log=/dev/null --force-not-root --force-script-chrootless `

func TestInstallFromDeb(t *testing.T) {
	m, deb := newMachine(t), built(t, "_"+runtime.GOARCH+".deb")[0]
	m.sh(`mkdir -p root/var/lib/dpkg/{info,updates} && touch root/var/lib/dpkg/status && `+dpkg+`--install "$1"`, deb)
	m.expect("", `cd root && md5sum --quiet -c var/lib/dpkg/info/mergesink.md5sums`)
	m.sh(`cd root/usr/share && ls doc/mergesink/{copyright,THIRD-PARTY-NOTICES,README.md,docs/installing.md} mergesink/pipelines.schema.json \
		bash-completion/completions/mergesink zsh/vendor-completions/_mergesink fish/vendor_completions.d/mergesink.fish`)
	m.sh(`! command -v systemd-sysusers || grep '^mergesink:.*:/var/lib/mergesink:' root/etc/passwd`)
	m.setPath(filepath.Join(m.home, "root/usr/bin"))
	m.expectVersion(versionOf(nativeArchive(t)))
	m.expect("/usr/bin/mergesink run -c /etc/mergesink/pipelines.yaml", `sed -n 's/^ExecStart=//p' root/usr/lib/systemd/system/mergesink.service`)
	m.expect("/etc/mergesink/pipelines.yaml", `cat root/var/lib/dpkg/info/mergesink.conffiles`)

	// An operator's edit, which also keeps the service inside root and off its usual port.
	m.sh(`sed -i "s|/var/lib/mergesink|$HOME/root&|; s|127.0.0.1:8123|127.0.0.1:0|" root/etc/mergesink/pipelines.yaml`)
	s := m.start("mergesink run -c root/etc/mergesink/pipelines.yaml")
	m.sh(`echo '{"ts":"2026-03-01T12:00:07Z","site":17,"kind":"view"}' | mergesink load --url "$1" --pipeline clicks -`, s.URL)
	s.Kill()

	m.sh(dpkg+`--install "$1" && `+dpkg+`--remove mergesink`, deb)
	m.sh(`test ! -e root/usr/bin/mergesink && grep 127.0.0.1:0 root/etc/mergesink/pipelines.yaml`)
	m.sh(dpkg + `--purge mergesink | grep 'is kept' && test ! -e root/etc/mergesink`)
	m.setPath(m.unpack(nativeArchive(t)))
	m.expect("17\t1", `mergesink sql --data-dir root/var/lib/mergesink -q 'SELECT site, views FROM site_minutes'`)
}

func TestEachLinuxArchiveHasItsDeb(t *testing.T) {
	m := newMachine(t)
	for _, archive := range built(t, "_linux_*.tar.gz") {
		arch := strings.TrimSuffix(strings.Split(filepath.Base(archive), "_")[3], ".tar.gz")
		deb := built(t, "_"+arch+".deb")[0]
		m.expect(arch, `dpkg-deb --field "$1" Architecture`, deb)
		m.sh(`dpkg-deb --extract "$1" "$2" && cmp "$2/usr/bin/mergesink" "$3/mergesink"`, deb, arch, m.unpack(archive))
	}
}
