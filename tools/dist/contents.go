package main

import (
	"maps"
	"os"
	"os/exec"
	"strings"
)

// The generated files, by their paths in an archive.
const (
	binaryFile  = "mergesink"
	noticesFile = "THIRD-PARTY-NOTICES"
	bashFile    = "completions/mergesink.bash"
	zshFile     = "completions/_mergesink"
	fishFile    = "completions/mergesink.fish"
)

// sharedFiles returns those that are the same on every platform.
func sharedFiles(native build) (tree, error) {
	files, err := tracked("README.md", "pipelines.yaml", "pipelines.schema.json", "docs", "deploy")
	if err != nil {
		return nil, err
	}
	for shell, name := range map[string]string{"bash": bashFile, "zsh": zshFile, "fish": fishFile} {
		script, err := output(exec.Command(native.path, "completion", shell))
		if err != nil {
			return nil, err
		}
		files[name] = file{data: script}
	}
	return files, nil
}

// tracked reads only what git knows, so that a secret left among the examples is not shipped.
func tracked(paths ...string) (tree, error) {
	listed, err := output(exec.Command("git", append([]string{"ls-files", "-z", "--error-unmatch", "--"}, paths...)...))
	if err != nil {
		return nil, err
	}
	files := tree{}
	for name := range strings.SplitSeq(strings.TrimSuffix(string(listed), "\x00"), "\x00") {
		data, err := os.ReadFile(name)
		if err != nil {
			return nil, err
		}
		files[name] = file{data: data, executable: strings.HasPrefix(string(data), "#!")}
	}
	return files, nil
}

// releaseFiles returns all that a platform's archive holds.
func releaseFiles(b build, shared tree) (tree, error) {
	binary, err := os.ReadFile(b.path)
	if err != nil {
		return nil, err
	}
	text, err := notices(b)
	files := maps.Clone(shared)
	files[binaryFile], files[noticesFile] = file{data: binary, executable: true}, file{data: text}
	return files, err
}
