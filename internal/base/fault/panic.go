package fault

import (
	"errors"
	"fmt"
	"runtime/debug"
)

// PanicError is a recovered panic. Its stack is for logs and is not part of its text.
type PanicError struct {
	Value any
	Stack []byte
}

func (e *PanicError) Error() string {
	return fmt.Sprintf("internal error: %v; please report it, with the stack in the log", e.Value)
}

// Recover turns a panic into a [*PanicError] when it is deferred, so that a bug costs only the
// query, pipeline or table that met it.
func Recover(err *error) {
	if p := recover(); p != nil {
		*err = &PanicError{Value: p, Stack: debug.Stack()}
	}
}

// StackOf returns the stack of the panic behind err, and whether there was one.
func StackOf(err error) (stack string, panicked bool) {
	if bug, ok := errors.AsType[*PanicError](err); ok {
		return string(bug.Stack), true
	}
	return "", false
}
