package connect

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

const (
	// assumedLife is the lifetime assumed for a token that does not say when it expires. It is safe
	// because issuers give five minutes or more.
	assumedLife = time.Minute
	// longestLife caps the lifetime that an issuer claims, so that a revoked token is replaced within
	// a day.
	longestLife = 24 * time.Hour
)

// OIDC gets tokens by OAuth's client credentials grant.
type OIDC struct {
	TokenURL, ClientID string
	ClientSecret       func() string
	Scope, Audience    string
	TLS                *tls.Config
}

// Tokens returns a source of valid tokens, which is safe for concurrent use.
func (o OIDC) Tokens() func(context.Context) (string, error) {
	return renewing(func(ctx context.Context) (string, time.Time, error) {
		token, err := o.issue(ctx)
		if err != nil {
			return "", time.Time{}, fmt.Errorf(`cannot get an OAuth token: %w; check "token_url", "client_id", "client_secret" and "scope" under "oidc"`, err)
		}
		life := time.Until(token.Expiry)
		if life <= 0 {
			life = assumedLife
		}
		return token.AccessToken, time.Now().Add(min(life, longestLife)), nil
	})
}

// issue requests one token. It reads the secret anew, since its file may have been rotated.
func (o OIDC) issue(ctx context.Context) (*oauth2.Token, error) {
	grant := clientcredentials.Config{
		TokenURL: o.TokenURL, ClientID: o.ClientID, ClientSecret: o.ClientSecret(),
		Scopes: strings.Fields(o.Scope), AuthStyle: oauth2.AuthStyleInHeader,
	}
	if o.Audience != "" {
		grant.EndpointParams = url.Values{"audience": {o.Audience}}
	}
	token, err := grant.Token(context.WithValue(ctx, oauth2.HTTPClient, issuerClient(o.TLS)))
	if failure, ok := errors.AsType[issuerError](err); ok {
		return nil, failure
	}
	if err != nil {
		return nil, errors.New("the answer holds no access_token")
	}
	return token, nil
}
