//go:build real

package dist

import (
	"debug/buildinfo"
	"debug/elf"
	"debug/macho"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
)

func TestChecksums(t *testing.T) {
	var want []string
	for _, path := range built(t, "") {
		want = append(want, filepath.Base(path)+": OK")
	}
	newMachine(t).expect(strings.Join(want, "\n"), `cd "$1/dist" && sha256sum -c SHA256SUMS`, checkout)
}

func TestInstallFromArchive(t *testing.T) {
	m := newMachine(t)
	dir := m.unpack(nativeArchive(t))
	m.setPath(dir)
	m.expectVersion(versionOf(dir))
	m.runDemo()
	m.runExample(filepath.Join(dir, "pipelines.yaml"))
}

// pressTab calls the function that the script registered, as bash does at a Tab after the line $2.
const pressTab = `set +e
source /usr/share/bash-completion/bash_completion && source "$1/completions/mergesink.bash" || exit
COMP_LINE=$2 COMP_POINT=${#2} COMP_WORDS=($2)
[[ $2 == *' ' ]] && COMP_WORDS+=('')
COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
cd "$1" && $(complete -p mergesink | sed 's/.*-F \([^ ]*\).*/\1/')
printf '%s\n' "${COMPREPLY[@]%% *}" | LC_ALL=C sort | xargs`

func TestCompletionInBash(t *testing.T) {
	m := newMachine(t)
	dir := m.unpack(nativeArchive(t))
	m.setPath(dir)
	for line, want := range map[string]string{
		"mergesink dem":                       "demo",
		"mergesink offsets reset --pipeline ": "carts clicks",
		"mergesink offsets reset --to e":      "earliest",
		"mergesink sql --format Nat":          "Native",
		"mergesink run -c pipe":               "pipelines.yaml",
		"mergesink verify --data-dir ":        "completions deploy docs",

		"mergesink check -c deploy/systemd/pipelines.yaml --pipeline c": "clicks",
	} {
		m.expect(want, pressTab, dir, line)
	}
}

func TestEveryArchive(t *testing.T) {
	for _, archive := range built(t, ".tar.gz") {
		t.Run(filepath.Base(archive), func(t *testing.T) {
			m := newMachine(t)
			dir := m.unpack(archive)
			m.sh(`cd "$1" && ls README.md docs/installing.md pipelines.yaml pipelines.schema.json completions/{mergesink.bash,_mergesink,mergesink.fish}`, dir)
			name, binary := strings.Split(filepath.Base(dir), "_"), filepath.Join(dir, "mergesink")
			map[string]func(*testing.T, string, string){"linux": checkELF, "darwin": checkMachO}[name[2]](t, binary, name[3])
			checkBuild(t, binary, read(t, dir, "THIRD-PARTY-NOTICES"))
		})
	}
}

func checkELF(t *testing.T, binary, arch string) {
	f, err := elf.Open(binary)
	check(t, err)
	defer f.Close()
	if f.Machine != map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64}[arch] {
		t.Errorf("the binary is for %v", f.Machine)
	}
	if slices.ContainsFunc(f.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP || p.Type == elf.PT_DYNAMIC }) {
		t.Error("the binary is not static")
	}
	if f.Section(".symtab") != nil || f.Section(".debug_info") != nil {
		t.Error("the binary is not stripped")
	}
}

// checkMachO allows the system's libraries, as macOS runs no program without them.
func checkMachO(t *testing.T, binary, arch string) {
	f, err := macho.Open(binary)
	check(t, err)
	defer f.Close()
	if f.Cpu != map[string]macho.Cpu{"amd64": macho.CpuAmd64, "arm64": macho.CpuArm64}[arch] {
		t.Errorf("the binary is for %v", f.Cpu)
	}
	libraries, err := f.ImportedLibraries()
	check(t, err)
	for _, library := range libraries {
		if !strings.HasPrefix(library, "/usr/lib/") && !strings.HasPrefix(library, "/System/Library/") {
			t.Errorf("the binary needs %s", library)
		}
	}
	if f.Segment("__DWARF") != nil {
		t.Error("the binary is not stripped")
	}
}

// checkBuild takes the list of modules from the binary, and not from where the notices took it.
func checkBuild(t *testing.T, binary, notices string) {
	info, err := buildinfo.ReadFile(binary)
	check(t, err)
	for key, value := range map[string]string{"CGO_ENABLED": "0", "-trimpath": "true"} {
		if !slices.Contains(info.Settings, debug.BuildSetting{Key: key, Value: value}) {
			t.Errorf("the binary was not built with %s=%s", key, value)
		}
	}
	titles := []string{"Go/LICENSE"}
	for _, module := range info.Deps {
		titles = append(titles, module.Path+"@"+module.Version+"/")
	}
	for _, title := range titles {
		if !strings.Contains(notices, "\n======== "+title) {
			t.Errorf("the notices lack %s", title)
		}
	}
}
