//go:build !linux

package child

import (
	"errors"
	"syscall"
)

func attributes() *syscall.SysProcAttr { return nil }

func usage(int) (Usage, error) {
	return Usage{}, errors.New("measuring a process needs Linux")
}
