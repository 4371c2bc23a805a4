// Package registry reads schemas by their IDs from a Confluent-style schema registry.
//
// A [Cache] tells three kinds of failure apart. An [UnusableError] means that the registry has no
// usable schema of that ID, so the message that named the ID is at fault. An [UnseenError] means that
// the schema may still appear. Any other error means that the registry could not be asked.
package registry

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

const (
	// requestTimeout limits one request. It is short because a shutdown waits for a request to a silent registry.
	requestTimeout = 5 * time.Second
	// maxSchemaBytes and maxReferences bound a schema together with all that it refers to. Registries accept about
	// 1 MB for each schema.
	maxSchemaBytes = 8 << 20
	maxReferences  = 256
)

// Options says how to reach a registry.
type Options struct {
	// URLs holds the addresses of the registry's nodes. Each may have a path, and a user with a password.
	URLs     []string
	Username string
	// Password and Token may be nil. They are called for each request, so that they can be renewed.
	Password, Token func() string
	// IssueToken may be nil. It is like Token, for tokens that an OAuth server issues.
	IssueToken func(context.Context) (string, error)
	// LogicalCluster and IdentityPool may be empty. Confluent Cloud needs them beside a bearer token.
	LogicalCluster, IdentityPool string
	TLS                          *tls.Config
}

// Client fetches schemas from one registry, which may have several nodes. It is safe for concurrent use.
type Client struct {
	options Options
	nodes   []*node
	// current is the index of the node that answered last. The next request goes to that node first.
	current atomic.Int64
	http    *http.Client
}

// ParseURL checks a registry's address. Its error does not repeat the text, which may hold a password.
func ParseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	// An unescaped / ? or # in a password moves the rest of it out of the URL's user part.
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || strings.ContainsAny(text, "?#") || strings.Contains(u.Path, "@") {
		return nil, errors.New(`this is not a registry's URL; write it like https://registry.example.com:8081/prefix, and give any password as "password"`)
	}
	return u, nil
}

// New returns a client. It checks the URLs, and does not contact the registry.
func New(o Options) (*Client, error) {
	c := &Client{options: o, http: &http.Client{
		Timeout:   requestTimeout,
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: o.TLS, DisableKeepAlives: true},
		// Credentials go only where they were configured to go.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	for _, text := range o.URLs {
		u, err := ParseURL(text)
		if err != nil {
			return nil, err
		}
		c.nodes = append(c.nodes, newNode(u))
	}
	return c, nil
}

// UnusableError says that the registry answered, and has no usable schema of that ID.
type UnusableError struct{ error }

// Source is the text of one schema.
type Source struct{ Name, Text string }

// Schema is a schema with all that it refers to.
type Schema struct {
	// Format is "avro", "protobuf" or "json".
	Format string
	Text   string
	// References lists the schemas that Text refers to, directly or not. Each comes after the schemas that it
	// refers to.
	References []Source
}

func (s *Schema) size() int {
	size := len(s.Text)
	for _, reference := range s.References {
		size += len(reference.Text)
	}
	return size
}

// answer is the JSON body of a reply from the registry: a schema, or an error code.
type answer struct {
	Subject    string `json:"subject"`
	Schema     string `json:"schema"`
	SchemaType string `json:"schemaType"`
	References []struct {
		Name    string `json:"name"`
		Subject string `json:"subject"`
		Version int    `json:"version"`
	} `json:"references"`
	ErrorCode int `json:"error_code"`
}

var (
	errNotFound = errors.New("not found")
	errNoRoute  = errors.New("does not answer as a registry")
	errTooLarge = fmt.Errorf("the schema with its references is over the limit of %d MiB or %d references; split it", maxSchemaBytes>>20, maxReferences)
)

// Schema fetches a schema and its references.
func (c *Client) Schema(id ID) (*Schema, error) {
	for _, path := range id.paths() {
		a, err := c.get(path)
		if id.isGUID() && errors.Is(err, errNoRoute) && c.isRegistry() {
			return nil, &UnusableError{fmt.Errorf("the registry cannot find schemas by GUIDs such as %s; check that the producer uses the same registry", id)}
		}
		if errors.Is(err, errNotFound) {
			continue
		} else if err != nil {
			return nil, err
		}
		s := &Schema{Format: strings.ToLower(cmp.Or(a.SchemaType, "avro")), Text: a.Schema}
		return s, c.addReferences(s, a, map[string]bool{})
	}
	return nil, missingError{fmt.Errorf("the registry has no schema with the ID %s; check that the producer uses the same registry", id)}
}

// isRegistry reports whether the URL leads to a registry. That tells a registry too old to know GUIDs from a wrong
// address.
func (c *Client) isRegistry() bool {
	_, err := c.get("/schemas/ids/1")
	return err == nil || errors.Is(err, errNotFound)
}

// addReferences fetches the schemas that from refers to, depth first, and adds them to s. The set seen holds the
// names that were already added.
func (c *Client) addReferences(s *Schema, from *answer, seen map[string]bool) error {
	for _, r := range from.References {
		if seen[r.Name] {
			continue
		}
		seen[r.Name] = true
		if len(seen) > maxReferences || s.size() > maxSchemaBytes {
			return &UnusableError{errTooLarge}
		}
		subject := inContextOf(from.Subject, r.Subject)
		a, err := c.get(fmt.Sprintf("/subjects/%s/versions/%d?deleted=true", url.PathEscape(subject), r.Version))
		if errors.Is(err, errNotFound) {
			return missingError{fmt.Errorf("the message's schema refers to version %d of %q, which the registry does not have; restore it", r.Version, subject)}
		} else if err != nil {
			return err
		}
		if err := c.addReferences(s, a, seen); err != nil {
			return err
		}
		s.References = append(s.References, Source{r.Name, a.Schema})
	}
	return nil
}

// ask sends one request to one node. Its errors complete a sentence that starts with "the schema registry at URL".
// They never quote the reply's body, which may echo credentials.
func (c *Client) ask(address string, user *url.Userinfo) (*answer, error) {
	request, err := http.NewRequest(http.MethodGet, address, nil)
	if err != nil {
		return nil, unreachable(err)
	}
	request.Header.Set("Accept", "application/vnd.schemaregistry.v1+json, application/json")
	if err := c.authorize(request, user); err != nil {
		return nil, fmt.Errorf("cannot be asked: %w", err)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, unreachable(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxSchemaBytes+1))
	if err != nil {
		return nil, unreachable(err)
	}
	return interpret(response.StatusCode, body)
}

func (c *Client) authorize(request *http.Request, user *url.Userinfo) error {
	o := c.options
	if o.LogicalCluster != "" {
		request.Header.Set("Target-Sr-Cluster", o.LogicalCluster)
	}
	if o.IdentityPool != "" {
		request.Header.Set("Confluent-Identity-Pool-Id", o.IdentityPool)
	}
	switch {
	case o.IssueToken != nil:
		ctx, cancel := context.WithTimeout(request.Context(), requestTimeout)
		defer cancel()
		token, err := o.IssueToken(ctx)
		if err != nil {
			return err
		}
		request.Header.Set("Authorization", "Bearer "+token)
	case o.Token != nil:
		request.Header.Set("Authorization", "Bearer "+o.Token())
	case o.Password != nil:
		request.SetBasicAuth(o.Username, o.Password())
	case user != nil:
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	return nil
}

func unreachable(err error) error {
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		err = wrapper.Err
	}
	return fmt.Errorf("cannot be reached: %w; check schema.registry and schema.tls", err)
}

// The registry's error codes from noSubject to noSchema mean that it lacks a subject, a version or a schema.
const noSubject, noSchema = 40401, 40403

// interpret turns the status and the body of a reply into an answer or an error.
func interpret(status int, body []byte) (*answer, error) {
	var a answer
	valid := json.Unmarshal(body, &a) == nil
	switch {
	case status == http.StatusOK && len(body) > maxSchemaBytes && body[0] == '{':
		return nil, &UnusableError{errTooLarge}
	case status == http.StatusOK && valid && a.Schema != "":
		return &a, nil
	case status == http.StatusNotFound && valid && a.ErrorCode >= noSubject && a.ErrorCode <= noSchema:
		return nil, errNotFound
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return nil, fmt.Errorf("refuses access (HTTP %d); check the credentials under \"schema\", and their right to read schemas", status)
	case status >= http.StatusInternalServerError || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout:
		return nil, fmt.Errorf("is unavailable (HTTP %d)", status)
	}
	return nil, fmt.Errorf("%w (HTTP %d); check the URL and its path in schema.registry", errNoRoute, status)
}
