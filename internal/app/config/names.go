package config

import (
	"os"
	"slices"
)

// PipelineNames returns the pipelines that the file at path declares, for a shell to complete.
// It checks nothing else, as a user's shell seldom has the service's variables and secrets.
func PipelineNames(path string) []string {
	data, err := readFile(path)
	if err != nil {
		return nil
	}
	root := (&reader{file: path, lookup: os.LookupEnv}).root(data)
	if root == nil {
		return nil
	}
	// An invalid name could hold characters that a shell expands.
	return slices.DeleteFunc(root.keysUnder("pipelines"), func(name string) bool { return !pipelineName.MatchString(name) })
}
