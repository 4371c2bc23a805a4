// Package decodetest holds the helpers that the tests of the message formats share.
package decodetest
