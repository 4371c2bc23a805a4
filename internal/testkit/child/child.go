// Package child runs processes that do not outlive the test that started them, and measures them.
package child

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"time"
)

// Process is a started program.
type Process struct {
	cmd  *exec.Cmd
	done chan struct{}
	// err is the result of waiting for the process. It is set before done is closed.
	err error
}

// Start starts cmd. On Linux, the kernel kills it if this process dies.
func Start(cmd *exec.Cmd) (*Process, error) {
	p := &Process{cmd: cmd, done: make(chan struct{})}
	cmd.SysProcAttr = attributes()
	started := make(chan error)
	go func() {
		// Linux kills the child when the thread that started it exits, so this goroutine keeps its thread alive.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err == nil {
			p.err = cmd.Wait()
			close(p.done)
		}
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	return p, nil
}

// Done is closed once the process has exited.
func (p *Process) Done() <-chan struct{} { return p.done }

// Wait waits for the process to exit, and returns an *exec.ExitError unless its status was 0.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}

// Kill sends SIGKILL, unless the process has exited, and waits for it to be gone.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // Kill fails only if the process has exited.
	<-p.done
}

// Signal sends a signal, and fails if the process has exited.
func (p *Process) Signal(signal os.Signal) error { return p.cmd.Process.Signal(signal) }

// Terminate sends SIGTERM and returns the result of Wait. If the process still runs after timeout, Terminate kills
// it and returns an error that wraps [os.ErrDeadlineExceeded].
func (p *Process) Terminate(timeout time.Duration) error {
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // Signal fails only if the process has exited.
	select {
	case <-p.done:
		return p.err
	case <-time.After(timeout):
		p.Kill()
		return fmt.Errorf("%s still ran %s after SIGTERM: %w", p.cmd.Path, timeout, os.ErrDeadlineExceeded)
	}
}

// Usage is what a process has cost since it started.
type Usage struct {
	// CPU is the user and system time of all the threads.
	CPU time.Duration
	// RSS and PeakRSS are the resident memory now and at its highest, in bytes.
	RSS, PeakRSS int64
	// Written is the bytes that the process has caused to be sent to a disk, counted in whole pages as it dirties
	// them. It stays 0 for files in memory, and on a kernel that does not keep this count.
	Written int64
}

// Usage measures a running process. It asks the kernel, so the process does no work for it.
func (p *Process) Usage() (Usage, error) { return usage(p.cmd.Process.Pid) }
