// Package dist installs what "make dist" built, and a clone, outside the checkout, and runs each
// as a new user would. "make test-dist" runs it.
package dist
