// Package deploy tests the files in deploy/ as far as that can be done without a container engine,
// a cluster or a running systemd. docs/deployment.md says how far that is.
package deploy
