package simfs

import (
	"errors"
	"io"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/mergesink/mergesink/internal/store/vfs"
)

// ErrKilled is what every call of a dead process returns.
var ErrKilled = errors.New("the simulated process is dead")

// Call is one call to the file system.
type Call struct {
	// Op is the name of the method, such as "WriteAt".
	Op   string
	Path string
}

// Fault says what happens to one call.
type Fault uint8

// These are the faults that a hook can choose.
const (
	// None lets the call run normally.
	None Fault = iota
	// Fail makes the call fail without effect. A failed Sync forgets its dirty pages, as Linux does.
	Fail
	// FailAfter lets the call take effect, and then reports an error.
	FailAfter
	// FailPartly makes a write store half of its bytes and fail. For any other call it is the same as Fail.
	FailPartly
	// Kill makes the process die before the call.
	Kill
	// Skip makes the call report success without effect. It is meant only for syncs.
	Skip
)

// Process is one simulated process's view of a disk. It implements [vfs.FS].
type Process struct {
	disk  *Disk
	hook  func(Call) Fault
	dead  bool
	locks map[string]bool
	open  int
}

// Start returns a new process. The hook, unless it is nil, chooses the fault of each call. Calls of the hook never
// overlap, and the hook must not use the disk.
func (d *Disk) Start(hook func(Call) Fault) *Process {
	d.mu.Lock()
	defer d.mu.Unlock()
	p := &Process{disk: d, hook: hook, locks: map[string]bool{}}
	d.processes = append(d.processes, p)
	return p
}

// Kill ends the process as SIGKILL would: its writes stay in the page cache.
func (p *Process) Kill() {
	p.disk.mu.Lock()
	defer p.disk.mu.Unlock()
	p.dead = true
}

// Dead reports whether the process has been killed.
func (p *Process) Dead() bool {
	p.disk.mu.Lock()
	defer p.disk.mu.Unlock()
	return p.dead
}

// OpenFiles returns how many files the process has open.
func (p *Process) OpenFiles() int {
	p.disk.mu.Lock()
	defer p.disk.mu.Unlock()
	return p.open
}

// do asks the hook for a call's fault, and runs effect if the fault allows that. For Fail and FailPartly it runs
// onFailure instead, unless that is nil.
func (p *Process) do(op, path string, effect func() error, onFailure func(Fault)) (err error) {
	p.disk.mu.Lock()
	defer p.disk.mu.Unlock()
	fault := None
	if !p.dead && p.hook != nil {
		fault = p.hook(Call{op, path})
	}
	switch p.dead = p.dead || fault == Kill; {
	case p.dead:
		err = ErrKilled
	case fault == None:
		err = effect()
	case fault == FailAfter:
		err = errors.Join(syscall.EIO, ignoreNotExist(effect()))
	case fault != Skip:
		err = syscall.EIO
		if onFailure != nil {
			onFailure(fault)
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return &fs.PathError{Op: op, Path: path, Err: err}
	}
	return err
}

func ignoreNotExist(err error) error {
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrExist) || errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (d *Disk) find(path string) *node {
	n := d.root
	for name := range strings.FieldsFuncSeq(filepath.Clean(path), func(c rune) bool { return c == filepath.Separator }) {
		n = n.entries[name]
		if n == nil {
			return nil
		}
	}
	return n
}

// change runs a call on the folder that holds path.
func (p *Process) change(op, path string, effect func(folder *node, name string) error) error {
	return p.do(op, path, func() error {
		folder := p.disk.find(filepath.Dir(path))
		if folder == nil {
			return fs.ErrNotExist
		}
		return effect(folder, filepath.Base(path))
	}, nil)
}

// Open implements [vfs.FS].
func (p *Process) Open(path string, mode vfs.Mode) (vfs.File, error) {
	f := &file{process: p, path: path}
	mode &^= vfs.Direct
	err := p.change("Open", path, func(folder *node, name string) error {
		switch f.node = folder.entries[name]; {
		case mode != vfs.Create && f.node == nil:
			return fs.ErrNotExist
		case mode != vfs.Create:
		case f.node != nil:
			f.node.write(write{})
		case p.disk.full:
			return syscall.ENOSPC
		default:
			f.node = &node{}
			folder.link(link{name: name, node: f.node})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	f.count(1)
	return f, nil
}

// Reserve implements [vfs.FS].
func (p *Process) Reserve(path string, size int64) (held int64, err error) {
	err = p.change("Reserve", path, func(folder *node, name string) error {
		if folder.entries[name] == nil {
			if p.disk.full {
				return syscall.ENOSPC
			}
			folder.link(link{name: name, node: &node{}})
		}
		n := folder.entries[name]
		held = n.padding
		if !p.disk.take(size - held) {
			return syscall.ENOSPC
		}
		p.disk.freed += max(0, held-size)
		n.padding, held = size, size
		return nil
	})
	return held, err
}

// Remove implements [vfs.FS].
func (p *Process) Remove(path string) error { return p.move("Remove", path, "") }

// Rename implements [vfs.FS], within a folder.
func (p *Process) Rename(from, to string) error { return p.move("Rename", from, filepath.Base(to)) }

// move renames a file within its folder, or removes it if to is empty.
func (p *Process) move(op, path, to string) error {
	return p.change(op, path, func(folder *node, name string) error {
		l := link{name: to, node: folder.entries[name], drop: name}
		if l.node == nil {
			return fs.ErrNotExist
		} else if to == "" {
			l.node = nil
		}
		folder.link(l)
		return nil
	})
}

// Mkdir implements [vfs.FS].
func (p *Process) Mkdir(path string) error {
	return p.change("Mkdir", path, func(folder *node, name string) error {
		if p.disk.find(path) != nil {
			return fs.ErrExist
		}
		folder.link(link{name: name, node: newFolder()})
		return nil
	})
}

func (p *Process) inFolder(op, dir string, effect func(*node)) error {
	return p.do(op, dir, func() error {
		folder := p.disk.find(dir)
		if folder == nil {
			return fs.ErrNotExist
		}
		effect(folder)
		return nil
	}, nil)
}

// List implements [vfs.FS].
func (p *Process) List(dir string) (names []string, err error) {
	err = p.inFolder("List", dir, func(folder *node) { names = slices.Sorted(maps.Keys(folder.entries)) })
	return names, err
}

// SyncDir implements [vfs.FS].
func (p *Process) SyncDir(dir string) error { return p.inFolder("SyncDir", dir, (*node).sync) }

// Lock implements [vfs.FS].
func (p *Process) Lock(path string) (io.Closer, error) {
	err := p.do("Lock", path, func() error {
		if slices.ContainsFunc(p.disk.processes, func(other *Process) bool { return !other.dead && other.locks[path] }) {
			return vfs.ErrLocked
		}
		p.locks[path] = true
		return nil
	}, nil)
	return lock{p, path}, err
}

// lock is a held file lock. Closing it releases the lock.
type lock struct {
	process *Process
	path    string
}

func (l lock) Close() error {
	l.process.disk.mu.Lock()
	defer l.process.disk.mu.Unlock()
	delete(l.process.locks, l.path)
	return nil
}
