// Package style tests the rules of CONTRIBUTING.md that no linter checks: an if's initialiser
// changes no state, and every package and type says what it is for.
package style
