// Package upsert decodes a stream in which each row replaces the earlier row with the same key,
// and a tombstone (a message without a value) deletes the row that the message's key names.
package upsert
