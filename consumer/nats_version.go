package consumer

import (
	"cmp"
	"fmt"
)

// atLeast reports whether a server's version is 2.minor or later.
func atLeast(version string, minor int) bool {
	var hasMajor, hasMinor int
	_, err := fmt.Sscanf(version, "%d.%d", &hasMajor, &hasMinor)
	return err == nil && (hasMajor > 2 || hasMajor == 2 && hasMinor >= minor)
}

// resetsConsumers reports whether a server can rewind a consumer in place.
func resetsConsumers(version string) bool { return atLeast(version, 14) }

// serverVersion returns the version of the stream's server, or "" if it is unknown. Servers from 2.11
// on report it in the stream's metadata. For older ones the connected server's version is used, unless
// a domain or prefix may lead to another server.
func (s *natsSession) serverVersion() string {
	version := s.info.Config.Metadata["_nats.ver"]
	if s.options.Domain == "" && s.options.APIPrefix == "" {
		return cmp.Or(version, s.conn.ConnectedServerVersion())
	}
	return version
}

// checkVersion halts if the stream's server is too old for the options.
func (s *natsSession) checkVersion() error {
	version := s.serverVersion()
	if version != "" && !atLeast(version, 9) {
		return haltError{fmt.Errorf("reading a stream needs NATS 2.9 or later, and the server of %s is %s; upgrade it", s.name(), version)}
	}
	// Servers began to date their answers in 2.10, the release that added filters of several subjects.
	if len(s.options.Subjects) > 1 && s.info.TimeStamp.IsZero() {
		return haltError{fmt.Errorf("more than one of subjects needs NATS 2.10 or later, and the server of %s is %s; upgrade it, or give one subject or none and filter on _subject in where",
			s.name(), cmp.Or(version, "older"))}
	}
	return nil
}
