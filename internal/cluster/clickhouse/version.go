package clickhouse

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Server holds what a replica reports about itself.
type Server struct {
	// Version stands for the way in which the server hashes tokens. ClickHouse stores only the hash,
	// and has changed it between releases, so only an equal Version is sure to know a token again.
	Version string
	// Started is a time, on this process's clock, by which the server was running.
	Started time.Time
}

// From the release hashSettingFrom until before hashSettingUntil, the server setting
// insert_deduplication_version chooses how tokens are hashed.
var hashSettingFrom, hashSettingUntil = []int{26, 2}, []int{26, 7}

const (
	plainVersion    = "version()"
	versionWithHash = "concat(version(), ' ', toString(getServerSetting('insert_deduplication_version')))"
)

// readHashSetting appends insert_deduplication_version to the server's Version, on the releases that
// have this setting.
func (v *verification) readHashSetting(ctx context.Context) error {
	if release := releaseOf(v.facts.Version); slices.Compare(release, hashSettingFrom) < 0 || slices.Compare(release, hashSettingUntil) >= 0 {
		return nil
	}
	rows, err := v.ask(ctx, 1, "SELECT "+versionWithHash)
	if err != nil {
		return err
	}
	if len(rows) != 1 {
		return errEmptyReply
	}
	v.facts.Version, v.facts.versionSQL = rows[0][0], versionWithHash
	return nil
}

// releaseOf returns a version's first two numbers, or nil if it has none.
func releaseOf(version string) []int {
	var major, minor int
	if _, err := fmt.Sscanf(version, "%d.%d", &major, &minor); err != nil {
		return nil
	}
	return []int{major, minor}
}

// errOtherVersion says that one replica does not run the version that an insert asks for.
var errOtherVersion = errors.New("the server is of another version")

// VersionError says that no replica that answered is of the version that an insert asked for.
type VersionError struct {
	Want, Found string
	// Unreachable is why some replica did not answer, if one did not. That one may be of the wanted version.
	Unreachable error
}

func (e *VersionError) Error() string {
	if e.Unreachable != nil {
		return fmt.Sprintf("a block that ClickHouse %s may have stored can be repeated only on that version, and the replicas that answer run %s: %v",
			e.Want, e.Found, e.Unreachable)
	}
	return fmt.Sprintf("ClickHouse %s may have stored a block, and the shard now runs %s, which may hash its token differently", e.Want, e.Found)
}

// findVersion returns the index of a replica that runs the given version, and makes it the replica for
// writes.
func (c *Cluster) findVersion(ctx context.Context, s *shard, version string) (int, error) {
	var found string
	var failures []error
	first := int(s.current.Load())
	for i := range s.replicas {
		at := (first + i) % len(s.replicas)
		server, err := c.askAfresh(ctx, s, at)
		switch {
		case errors.Is(err, ErrRefused):
			return 0, err
		case err != nil:
			failures = append(failures, err)
		case server.Version == version:
			s.current.Store(int64(at))
			return at, nil
		default:
			found = server.Version
		}
	}
	if found == "" {
		return 0, errors.Join(failures...)
	}
	return 0, &VersionError{Want: version, Found: found, Unreachable: errors.Join(failures...)}
}

// Servers asks every replica of a shard, and fails unless all of them answer.
func (c *Cluster) Servers(ctx context.Context, shard int) ([]Server, error) {
	s := c.shards[shard]
	servers, failures := make([]Server, len(s.replicas)), make([]error, len(s.replicas))
	for at := range s.replicas {
		servers[at], failures[at] = c.askAfresh(ctx, s, at)
	}
	return servers, refusalOrAll(failures)
}

// askAfresh verifies a replica again, since it may have been upgraded without failing a request.
func (c *Cluster) askAfresh(ctx context.Context, s *shard, at int) (server Server, err error) {
	s.replicas[at].facts.Store(nil)
	err = c.attempt(ctx, s, at, func(_ *replica, f *facts) error {
		server = f.Server
		return nil
	})
	return server, err
}
