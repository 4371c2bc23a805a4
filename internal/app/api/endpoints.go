package api

import (
	"context"
	"io"
	"net/http"
	"strings"

	"github.com/mergesink/mergesink/internal/query"
	auth "github.com/mergesink/mergesink/internal/query/access"
	"github.com/mergesink/mergesink/internal/query/endpoints"
)

// callEndpoint serves a declared query.
func (s *server) callEndpoint(w http.ResponseWriter, r *http.Request) {
	call, err := s.readCall(r)
	if err == nil {
		err = s.shared.Do(r.Context(), call, func(result *endpoints.Result) { s.writeResult(w, r, result) })
	}
	if err != nil {
		writeJSONError(w, httpStatus(err), err)
	}
}

func (s *server) readCall(r *http.Request) (endpoints.Call, error) {
	e, err := s.Endpoints().Find(r.PathValue("name"))
	if err != nil {
		return endpoints.Call{}, err
	}
	given, err := parameters(r)
	if err != nil {
		return endpoints.Call{}, err
	}
	return e.Call(given)
}

// runCall executes an endpoint's query once. It takes one slot, however many requests share the
// result.
func (s *server) runCall(ctx context.Context, call endpoints.Call, w io.Writer) error {
	if err := s.acquire(ctx); err != nil {
		return err
	}
	defer func() { <-s.slots }()
	session := s.Engine.NewSession(query.SessionOptions{Format: "JSON", ReadOnly: true, Role: auth.Read, StableNames: true})
	statement, err := call.Prepare(session)
	if err == nil {
		_, err = s.execute(ctx, session, statement, w)
	}
	if err != nil {
		s.logFailure(ctx, err, "endpoint", call.Name())
	}
	return err
}

// writeResult sends an endpoint's result, or status 304 if the client already has it.
func (s *server) writeResult(w http.ResponseWriter, r *http.Request, result *endpoints.Result) {
	w.Header().Set("ETag", result.Tag)
	w.Header().Set("Cache-Control", "private, no-cache")
	body := newReply(w, r)
	if listsTag(r.Header.Values("If-None-Match"), result.Tag) {
		w.WriteHeader(http.StatusNotModified)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	compress := body.encoding != "" && len(result.Body) >= body.leastCompressed && s.takeSpareSlot()
	if compress {
		defer func() { <-s.slots }()
	}
	body.held = result.Body
	body.sendHeld(compress)
	body.end()
}

// takeSpareSlot takes a slot without waiting, and only while over half of the slots are free. An
// endpoint's reply is compressed only with a slot, which bounds the compressors in use.
func (s *server) takeSpareSlot() bool {
	return len(s.slots) < cap(s.slots)/2 && tryAcquire(s.slots)
}

// listsTag reports whether If-None-Match headers list an ETag. The comparison is weak, as HTTP
// requires: it ignores a "W/" prefix.
func listsTag(headers []string, tag string) bool {
	for listed := range strings.SplitSeq(strings.Join(headers, ","), ",") {
		listed = strings.TrimSpace(listed)
		if listed == "*" || strings.TrimPrefix(listed, "W/") == strings.TrimPrefix(tag, "W/") {
			return true
		}
	}
	return false
}
