// Package docs tests the manual and the README. Without the build tag "real" it parses their YAML
// and SQL and follows their links. With it, it also runs them on the binary, with bash and curl.
//
// A YAML block is a whole pipelines.yaml, and a SQL block whole statements, unless the line before
// it is one of these comments:
//
//	<!-- fragment -->              YAML: top-level keys of a larger file
//	<!-- fragment: a.b -->         YAML: keys that go under a.b, as in pipelines.clicks.source
//	<!-- fragment: CREATE ... -->  SQL: the end of the statement that starts so
//	<!-- unchecked: why -->        Either: not mergesink's to read
//	<!-- example -->               YAML: the file that a worked example's service is started on
//
// A worked example ends with its console block, where each "$ " starts a command, and what follows
// that is its exact output. $PID is the service's process. Before it, a block whose opening line has
// "file=NAME" is written to that file, and one with "topic=NAME" is published to kfake, which stands
// for localhost:9092, and is read by the pipeline of that name.
//
// A SQL block that starts with CREATE TABLE is run, and its "; -- " comments are its output.
// In sh and console blocks, each of mergesink's commands and flags must exist.
package docs
