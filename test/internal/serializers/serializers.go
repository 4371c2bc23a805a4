// Package serializers holds messages that the serializers of Python's confluent-kafka wrote, and
// a mock of the schema registry that they filled. generate.py makes them.
package serializers

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"net/http"
)

//go:embed testdata/samples.json
var recorded []byte

// Samples is the output of generate.py. It is also an [http.Handler] that answers as the schema registry did.
type Samples struct {
	Messages map[string][]byte
	// Headers holds the Kafka headers of each message that has any, by the message's name.
	Headers map[string]map[string][]byte
	// Answers holds the registry's replies, by the path of the request.
	Answers map[string]json.RawMessage
}

// Recorded returns the samples that are kept in the repository.
func Recorded() (s Samples, err error) {
	err = json.Unmarshal(recorded, &s)
	return s, err
}

func (s Samples) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if answer, ok := s.Answers[r.URL.Path]; ok {
		_, _ = w.Write(answer)
		return
	}
	w.WriteHeader(http.StatusNotFound)
	fmt.Fprint(w, `{"error_code":40403,"message":"Schema not found"}`)
}
