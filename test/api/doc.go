// Package api holds the two checks of the exported API that "make apidiff" does not make. Every exported
// name must be in api.txt, so that adding one is deliberate, and no signature may name an internal type.
package api
