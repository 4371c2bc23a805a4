package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/retry"
	auth "github.com/mergesink/mergesink/internal/query/access"
)

// owner is every client of a service that has no users.
var owner = &auth.User{Name: "default", Role: auth.Admin}

type userKey struct{}

// userOf returns who sent a request to a route that needs credentials.
func userOf(r *http.Request) *auth.User { return r.Context().Value(userKey{}).(*auth.User) }

// admit serves a route to those who have the access that it needs.
func (s *server) admit(to route) http.Handler {
	if to.needs == anyone {
		return to.serve
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" && r.Method != http.MethodPost && r.URL.RawQuery == "" {
			alive(w, r) // Load balancers ask ClickHouse this way.
			return
		}
		user, err := s.authorize(r, to.needs)
		if err != nil {
			deny(w, r, err)
			return
		}
		if err := connectionOf(r).admit(); err != nil {
			w.Header().Set("Connection", "close") // The server then waits for none of the body.
			w.Header().Set("Retry-After", "1")
			deny(w, r, err)
			return
		}
		to.serve(w, r.WithContext(context.WithValue(r.Context(), userKey{}, user)))
	})
}

func (s *server) authorize(r *http.Request, needs access) (*auth.User, error) {
	users := s.Users()
	if err := cmp.Or(s.checkOrigin(r), s.checkHost(r, len(users) > 0)); err != nil {
		return nil, err
	}
	if len(users) == 0 {
		return owner, nil
	}
	user, err := s.authenticate(r, users)
	if err == nil && !needs.allows(user, r.PathValue("name")) {
		return nil, fault.New(fault.AccessDenied, "user %q %s, which does not allow this; use other credentials, or change the user under \"users\"",
			user.Name, describeRights(user))
	}
	return user, err
}

func (a access) allows(u *auth.User, name string) bool {
	switch a {
	case anyone, anyUser:
		return true
	case endpoint:
		return u.MayRead(name)
	case reader:
		return u.Has(auth.Read)
	case loader:
		return u.Has(auth.Read) || u.MayPost(name)
	case writer:
		return u.MayPost(name)
	default:
		return u.Has(auth.Admin)
	}
}

func describeRights(u *auth.User) string {
	switch {
	case len(u.Endpoints) > 0:
		return "is limited to the endpoints " + strings.Join(u.Endpoints, ", ")
	case len(u.Pipelines) > 0:
		return "is limited to posting to " + strings.Join(u.Pipelines, ", ")
	default:
		return fmt.Sprintf("has the role %s", u.Role)
	}
}

// authenticate repeats nothing that the client sent, for a password may be in the name's place.
func (s *server) authenticate(r *http.Request, users auth.Users) (user *auth.User, err error) {
	name, secret, bearer := credentials(r)
	if bearer {
		user = users.ByToken(secret)
	} else {
		user = users.ByPassword(cmp.Or(name, "default"), secret)
	}
	switch {
	case secret != "" && !s.awaitVerdict(r, user):
		err = errors.New("the request ended before its credentials were checked; send it again")
	case user != nil:
		return user, nil
	case secret == "":
		err = errors.New("the request has no password or token; send a user and password, or Authorization: Bearer TOKEN")
	default:
		err = errors.New(`the password or token is incorrect, or there is no such user; check them against "users"`)
	}
	return nil, fault.New(fault.AuthenticationFailed, "Authentication failed: %w", err)
}

// awaitVerdict holds back the answer to a guesser. It reports whether the request lasted: one that
// has not must learn nothing, for a client can end its request and still read the reply.
func (s *server) awaitVerdict(r *http.Request, user *auth.User) bool {
	from, _ := netip.ParseAddrPort(r.RemoteAddr) // The listener is TCP.
	delay := s.guesses.Delay(from.Addr(), user, time.Now())
	return delay == 0 || retry.Sleep(r.Context(), delay)
}

// credentials returns the first kind that has a secret. Clients send an empty Basic password beside others.
func credentials(r *http.Request) (name, secret string, bearer bool) {
	if key := r.Header.Get("X-ClickHouse-Key"); key != "" {
		return r.Header.Get("X-ClickHouse-User"), key, false
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return "", strings.TrimSpace(token), true
	}
	name, secret, _ = r.BasicAuth()
	if secret != "" || r.URL.Path != "/" { // An endpoint may have a parameter named user.
		return name, secret, false
	}
	params, _ := parameters(r) // The statement's reader reports a bad one.
	return params.Get("user"), params.Get("password"), false
}

// deny refuses a request in the shape of its route's other errors.
func deny(w http.ResponseWriter, r *http.Request, err error) {
	if fault.CodeOf(err) == fault.AuthenticationFailed {
		w.Header().Set("WWW-Authenticate", challenge(r))
	}
	if r.URL.Path == "/" {
		writeError(w, err)
	} else {
		writeJSONError(w, httpStatus(err), err)
	}
}

// challenge never offers Basic to a browser, which would open a dialog, and then send the answer
// with requests that other sites start. Some other clients send nothing until it is offered.
func challenge(r *http.Request) string {
	if strings.HasPrefix(r.UserAgent(), "Mozilla/") || r.Header.Get("Sec-Fetch-Mode") != "" {
		return `Bearer realm="mergesink"`
	}
	return `Basic realm="mergesink", charset="UTF-8"`
}

// Identity is the reply of /v1/whoami.
type Identity struct {
	User          string   `json:"user"`
	Role          string   `json:"role"`
	Authenticated bool     `json:"authenticated"` // False if the service has no users.
	Endpoints     []string `json:"endpoints,omitempty"`
	Pipelines     []string `json:"pipelines,omitempty"`
}

func whoami(w http.ResponseWriter, r *http.Request) {
	u := userOf(r)
	w.Header().Set("Cache-Control", "no-store")
	writeJSON(w, http.StatusOK, Identity{u.Name, u.Role.String(), u != owner, u.Endpoints, u.Pipelines})
}
