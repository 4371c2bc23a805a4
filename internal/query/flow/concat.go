package flow

import "context"

// Concat returns the rows of each stream in turn. The streams' tasks stay separate, and so can run
// in parallel.
func Concat(streams []Stream) Stream {
	tasks := 0
	for _, s := range streams {
		tasks += s.Tasks
	}
	return Stream{Tasks: tasks, NewReader: func() Reader {
		var read Reader
		// first is the number, in the whole stream, of the first task of rest[0].
		rest, first := streams, 0
		return func(ctx context.Context, task int, emit Emit) error {
			for task-first >= rest[0].Tasks {
				rest, first, read = rest[1:], first+rest[0].Tasks, nil
			}
			if read == nil {
				read = rest[0].NewReader()
			}
			return read(ctx, task-first, emit)
		}
	}}
}
