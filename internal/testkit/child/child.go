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
	err  error // Set before done is closed.
}

// Start starts cmd. On Linux, the kernel kills it if this process dies.
func Start(cmd *exec.Cmd) (*Process, error) {
	p := &Process{cmd: cmd, done: make(chan struct{})}
	cmd.SysProcAttr = attributes()
	started := make(chan error)
	go func() {
		// The parent-death signal follows the thread that forked, so that thread must stay.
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
	_ = p.cmd.Process.Kill() // It fails only if the process has exited.
	<-p.done
}

// Signal sends a signal, and fails if the process has exited.
func (p *Process) Signal(signal os.Signal) error { return p.cmd.Process.Signal(signal) }

// Terminate sends SIGTERM and returns what Wait does. It kills a process that outlasts patience.
func (p *Process) Terminate(patience time.Duration) error {
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // As in Kill.
	select {
	case <-p.done:
		return p.err
	case <-time.After(patience):
		p.Kill()
		return fmt.Errorf("%s still ran %s after SIGTERM: %w", p.cmd.Path, patience, os.ErrDeadlineExceeded)
	}
}

// Usage is what a process has cost since it started.
type Usage struct {
	CPU          time.Duration // User and system time of all its threads.
	RSS, PeakRSS int64         // In bytes.
}

// Usage measures a running process from outside, at no cost to it.
func (p *Process) Usage() (Usage, error) { return usage(p.cmd.Process.Pid) }
