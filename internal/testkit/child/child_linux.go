package child

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

func attributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}

func usage(pid int) (Usage, error) {
	// The expression below is the ID of the process's CPU clock, formed as clock_getcpuclockid(3) forms it.
	var cpu unix.Timespec
	if err := unix.ClockGettime(int32(^pid<<3|2), &cpu); err != nil {
		return Usage{}, fmt.Errorf("reading the CPU clock of process %d: %w", pid, err)
	}
	// Unlike getrusage's figure, VmHWM does not count what the parent held when it forked.
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return Usage{}, err
	}
	u := Usage{CPU: time.Duration(cpu.Nano())}
	for label, bytes := range map[string]*int64{"VmRSS:": &u.RSS, "VmHWM:": &u.PeakRSS} {
		_, rest, _ := strings.Cut(string(status), label)
		if _, err := fmt.Sscan(rest, bytes); err != nil {
			return Usage{}, fmt.Errorf("reading the %s of process %d: %w", label, pid, err)
		}
		*bytes <<= 10
	}
	if counts, err := os.ReadFile(fmt.Sprintf("/proc/%d/io", pid)); err == nil {
		_, rest, _ := strings.Cut(string(counts), "\nwrite_bytes:")
		if _, err := fmt.Sscan(rest, &u.Written); err != nil {
			return Usage{}, fmt.Errorf("reading the write_bytes of process %d: %w", pid, err)
		}
	}
	return u, nil
}
