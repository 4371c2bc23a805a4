// Package natswire receives the messages of NATS subscriptions in bulk.
//
// The client library allocates four times for each message, and wakes a goroutine for each write of
// the server. A [Tap] lies between the library and its connection. It reads the socket in large steps,
// takes the frames of one [Inbox]'s subscriptions out of the byte stream, and leaves all others to the
// library. The library still connects, logs in, answers pings and reconnects.
//
// The library puts TLS and websockets above the tap, which then cannot see frames. It parses those
// messages itself, and they are copied into the same Inbox. A reader sees no difference.
package natswire
