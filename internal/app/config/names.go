package config

import "os"

// PipelineNames returns the pipelines that the file at path declares, for a shell to complete.
// It checks nothing else, as a user's shell seldom has the service's variables and secrets.
func PipelineNames(path string) (names []string) {
	data, err := readFile(path)
	if err != nil {
		return nil
	}
	root := (&reader{file: path, lookup: os.LookupEnv}).root(data)
	if root == nil || root.child("pipelines") == nil {
		return nil
	}
	for _, entry := range root.child("pipelines").children {
		if pipelineName.MatchString(entry.key) { // Any other could hold what a shell expands.
			names = append(names, entry.key)
		}
	}
	return names
}
