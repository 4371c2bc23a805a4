package api

import (
	_ "embed"
	"net/http"

	"gopkg.in/yaml.v3"

	"github.com/mergesink/mergesink/internal/base/version"
)

// fixedRoutes is the OpenAPI document without the declared endpoints.
//
//go:embed openapi.yaml
var fixedRoutes []byte

// openAPI serves the OpenAPI document: the fixed routes, and the endpoints that the caller may use.
// The document is built for each request, as it is needed too seldom to keep in memory.
func (s *server) openAPI(w http.ResponseWriter, r *http.Request) {
	var document struct {
		OpenAPI    string         `json:"openapi"`
		Info       map[string]any `json:"info"`
		Security   []any          `json:"security"`
		Paths      map[string]any `json:"paths"`
		Components map[string]any `json:"components"`
	}
	if err := yaml.Unmarshal(fixedRoutes, &document); err != nil {
		writeJSONError(w, http.StatusInternalServerError, err)
		return
	}
	document.Info["version"] = version.String()
	for name, e := range s.Endpoints() {
		if userOf(r).MayRead(name) {
			document.Paths["/v1/endpoints/"+name] = map[string]any{"get": e.Operation()}
		}
	}
	writeJSON(w, http.StatusOK, document)
}
