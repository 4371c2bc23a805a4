// Package app holds the program around the engine: the configuration, the HTTP server, the running
// service, and the work behind each command.
//
// Its packages may import any other group. Only cmd/mergesink and tests import them.
package app
