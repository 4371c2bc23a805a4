package connect

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestOIDCTokens(t *testing.T) {
	for _, c := range []struct {
		status             int
		contentType, reply string
		// want is the token, or a part of the error.
		want string
	}{
		{200, "application/json", `{"access_token":"issued","expires_in":3600}`, "issued"},
		{200, "text/plain", `{"access_token":"issued","expires_in":"3600"}`, "issued"},
		{200, "application/json", `{"access_token":"issued"}`, "issued"},
		{200, "application/x-www-form-urlencoded", `access_token=issued`, "issued"},
		{200, "application/json", `{"error":"s3cr3t"}`, "holds no access_token"},
		{401, "application/json", `{"error":"invalid_client","error_description":"s3cr3t"}`, "HTTP 401 (invalid_client); check"},
		{307, "text/html", "s3cr3t", "HTTP 307"},
	} {
		requests := 0
		issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			requests++
			id, secret, _ := r.BasicAuth()
			if got := fmt.Sprintln(id, secret, r.FormValue("grant_type"), r.FormValue("scope"), r.FormValue("audience")); got != "me s3cr3t%3A client_credentials a b kafka\n" {
				t.Errorf("the issuer got %s", got)
			}
			w.Header().Set("Content-Type", c.contentType)
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(c.status)
			fmt.Fprint(w, c.reply)
		}))
		tokens := OIDC{TokenURL: issuer.URL, ClientID: "me", ClientSecret: func() string { return "s3cr3t:" }, Scope: "a b", Audience: "kafka"}.Tokens()
		for range 2 {
			got, err := tokens(t.Context())
			if err != nil {
				got = err.Error()
			}
			if !strings.Contains(got, c.want) || strings.Contains(got, "s3cr3t") {
				t.Errorf("%s: got %q, want %q", c.reply, got, c.want)
			}
		}
		issuer.Close()
		if requests != 1 {
			t.Errorf("%s: the issuer got %d requests, want 1", c.reply, requests)
		}
	}
}
