// Package config reads and checks pipelines.yaml. docs/configuration.md describes the file.
//
// Reading has three steps: the bytes become UTF-8 text, the text becomes a tree in which
// anchors, merge keys and variables are resolved, and the tree becomes a [Config]. Every node of
// the tree remembers its line, and a reader goes on after a mistake, so one run names them all.
package config
