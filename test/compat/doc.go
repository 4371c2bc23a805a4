// Package compat shows that what a release stored opens, whole, in every later one.
//
// Each folder of testdata has the scripts and configuration that one version was given, ClickHouse's
// answers, and under stored what that version's binary wrote. None of it changes once released.
// docs/format.md says how to add a version.
package compat
