// Package api compares all that the module exports with api.txt, so that a change to it is deliberate.
package api
