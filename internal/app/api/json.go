package api

import (
	"encoding/json"
	"fmt"
	"net/http"
)

// refusal is an error of a route under /v1, with its status.
type refusal struct {
	status int
	error
}

func refuse(status int, format string, args ...any) error {
	return refusal{status, fmt.Errorf(format, args...)}
}

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	if status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	w.WriteHeader(status)
	// Encode fails only if the client has gone.
	_ = json.NewEncoder(w).Encode(value)
}

// writeJSONError replies with err as JSON. ClickHouse's interface at / uses writeError instead.
func writeJSONError(w http.ResponseWriter, status int, err error) {
	writeJSON(w, status, map[string]string{"error": err.Error()})
}
