package config

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/mergesink/mergesink/internal/format/registry"
)

func TestSchemaRegistryWithOAuth(t *testing.T) {
	issued := 0
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if r.URL.Path != "/token" {
			fmt.Fprintf(w, `{"schema":"%s %s %s"}`, r.Header.Get("Authorization"), r.Header.Get("Target-Sr-Cluster"), r.Header.Get("Confluent-Identity-Pool-Id"))
			return
		}
		issued++
		fmt.Fprintf(w, `{"access_token":"token%d","expires_in":3600}`, issued)
	}))
	defer server.Close()
	options := fmt.Sprintf(`registry: "%[1]s", logical_cluster: lsrc-1, identity_pool: pool-2, oidc: {token_url: "%[1]s/token", client_id: c, client_secret: s}`, server.URL)
	s := mustParse(t, withSchema(options)).Pipelines[0].Batcher.Format.Schema
	client, err := registry.New(registry.Options{URLs: s.Registry, IssueToken: s.IssueToken, LogicalCluster: s.LogicalCluster, IdentityPool: s.IdentityPool})
	if err != nil {
		t.Fatal(err)
	}
	for id := range uint32(2) {
		if got, err := client.Schema(registry.ID{Number: id}); err != nil || got.Text != "Bearer token1 lsrc-1 pool-2" {
			t.Errorf("got %+v and %v", got, err)
		}
	}
}
