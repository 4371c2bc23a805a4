package endpoints

import (
	"bytes"
	"crypto/sha256"
	"fmt"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/query/flow"
)

// MaxResultBytes bounds an endpoint's result, and is more than a web page can show. A result is held
// whole in memory, because its ETag is sent first and several requests may read it.
const MaxResultBytes = 16 << 20

// afterData is the text that follows the rows in the JSON format. It cannot occur inside a JSON
// string, which has no bare line break.
const afterData = "\n\t\"rows\": "

// Result is the reply to a call, in ClickHouse's JSON format.
type Result struct {
	Body []byte
	// Tag is a weak ETag of the columns and rows. It leaves out the statistics after them, which
	// differ at every run.
	Tag string

	memory *flow.Holding
}

func (r *Result) Write(p []byte) (int, error) {
	size := len(r.Body) + len(p)
	if size > MaxResultBytes {
		return 0, fault.New(fault.ResultTooLarge,
			"an endpoint's result may take at most %d MiB; ask for fewer rows, or export them through the HTTP interface at /", MaxResultBytes>>20)
	}
	if err := r.memory.Set(size); err != nil {
		return 0, err
	}
	r.Body = append(r.Body, p...)
	return len(p), nil
}

// seal sets Tag, once Body is complete.
func (r *Result) seal() {
	data := r.Body
	if end := bytes.LastIndex(data, []byte(afterData)); end >= 0 {
		data = data[:end]
	}
	sum := sha256.Sum256(data)
	r.Tag = fmt.Sprintf(`W/"%x"`, sum[:16])
}
