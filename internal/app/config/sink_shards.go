package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

const (
	// maxShards bounds the inserts of one batch, and the size of the batch's description, which is
	// stored with each committed Kafka offset.
	maxShards = 64
	// maxReplicas bounds the replicas that one shard may list, and so the quorum.
	maxReplicas = 16
)

func (r *reader) shards(n *node) [][]*url.URL {
	items, seen := r.items(n), map[string]int{}
	if len(items) > maxShards {
		r.fail(n, "%d shards are more than the %d that a sink can have; use fewer and larger ones", len(items), maxShards)
		return nil
	}
	if len(items) > 1 && !slices.ContainsFunc(items, func(item *node) bool { return item.kind != scalar }) {
		r.warn(n, "these are %d shards, each with its own rows; if they are replicas of one shard write [[a, b]], and if not, [[a], [b]] says so", len(items))
	}
	return slicex.Map(items, func(item *node) []*url.URL { return r.replicas(item, seen) })
}

// replicas reads the URLs of one shard. seen maps each address that was read so far to its line.
func (r *reader) replicas(n *node, seen map[string]int) (replicas []*url.URL) {
	if n.kind == mapping {
		r.fail(n, "a shard is the list of its replicas' URLs; write it as in [https://ch1a:8443, https://ch1b:8443]")
		return nil
	}
	for _, item := range r.items(n) {
		var u *url.URL
		parsed(r, &u, parseReplica)(item)
		if u == nil {
			continue
		}
		if line, twice := seen[addressOf(u)]; twice {
			r.fail(item, "%s is already listed on line %d; a server is one replica of one shard, so remove one of the two", u.Host, line)
		}
		seen[addressOf(u)] = item.line
		replicas = append(replicas, u)
	}
	if len(replicas) > maxReplicas {
		r.fail(n, "%d replicas are more than the %d that a shard can list; list the nearest", len(replicas), maxReplicas)
	}
	return replicas
}

// addressOf returns a URL's host, port and path in a normal form, so that two spellings of one
// server compare equal.
func addressOf(u *url.URL) string {
	return net.JoinHostPort(strings.ToLower(u.Hostname()), cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])) + u.Path
}

// parseReplica checks a replica's URL. Its errors never quote the text, which may hold a password.
func parseReplica(text string) (*url.URL, error) {
	switch {
	case strings.Contains(text, "@"):
		return nil, errors.New(`a URL shows in logs, so it cannot hold a login; move that to "user" and "password"`)
	case strings.ContainsAny(text, "?#"):
		return nil, errors.New(`a replica's URL takes no parameters; remove them, and use "database", "user" and "password"`)
	case strings.ContainsAny(text, ",; \n"):
		return nil, errors.New("this holds more than one URL; write each shard as a list of its replicas, as in [[a, b], [c, d]]")
	}
	u, err := url.Parse(strings.TrimRight(text, "/"))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || !validPort(u.Port()) {
		return nil, errors.New("this is not the URL of ClickHouse's HTTP interface; write it as in http://ch1:8123 or https://ch1:8443")
	}
	if instead := map[string]string{"9000": "http:// and 8123", "9440": "https:// and 8443"}[u.Port()]; instead != "" {
		return nil, fmt.Errorf("port %s is for ClickHouse's native protocol; use its HTTP interface, by default %s", u.Port(), instead)
	}
	return u, nil
}

func validPort(text string) bool {
	port, err := strconv.ParseUint(text, 10, 16)
	return text == "" || err == nil && port > 0
}

// checkTransport checks that "tls" agrees with the URLs' schemes, which decide what is encrypted,
// and warns of a password that would be sent unencrypted. It reports only the first problem.
func (r *reader) checkTransport(n *node, o *clickhouse.Options) {
	for _, u := range slices.Concat(o.Shards...) {
		switch plain := u.Scheme == "http"; {
		case plain && o.TLS != nil:
			r.fail(n.nearest("tls"), `%s is listed with http://, which is not encrypted; write https://, or remove "tls"`, u.Host)
		case !plain && o.TLS == nil && n.child("tls") != nil:
			r.fail(n.nearest("tls"), `%s is listed with https://, which is encrypted; write http://, or remove "tls"`, u.Host)
		case plain && (o.Writer.Password != nil || o.Reader.Password != nil) && !IsLoopback(net.JoinHostPort(u.Hostname(), "0")):
			r.warn(n.nearest("shards"), "the password reaches %s unencrypted; use https://, unless the network is trusted", u.Host)
		default:
			continue
		}
		return
	}
}
