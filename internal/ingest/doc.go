// Package ingest holds a pipeline's stages, and what leaves the process after a commit, such as
// forwarded dead letters. Package batcher runs the stages and commits their rows.
//
// Its packages may import consumer and all that it may, and each other. They may not import batcher.
package ingest
