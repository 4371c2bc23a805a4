package api

import (
	"io"
	"testing"
	"time"

	"github.com/mergesink/mergesink/mergetree"
)

func TestBackupsHaveLimitsOfTheirOwn(t *testing.T) {
	t.Parallel()
	store, err := mergetree.Open(t.Context(), t.TempDir(), mergetree.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	resume := make(chan error)
	server := serve(t, Options{MaxQueries: 1, MaxQueryTime: time.Nanosecond, Image: func() (*mergetree.Image, error) {
		image, err := store.Image()
		if err == nil {
			image.Files = append(image.Files, mergetree.ImageFile{Name: "slow", Copy: func(io.Writer) error { return <-resume }})
		}
		return image, err
	}})
	var running []io.Reader
	for range maxBackups {
		response := exchange{method: "GET", target: "/v1/backup"}.start(t.Context(), t, server)
		defer response.Body.Close()
		running = append(running, response.Body)
	}
	check(t, server, exchange{target: "/v1/backup", status: 429, reply: "2 backups are running"})

	resume <- nil
	resume <- io.ErrNoProgress
	broken := 0
	for _, body := range running {
		if _, err := io.Copy(io.Discard, body); err != nil {
			broken++
		}
	}
	if broken != 1 {
		t.Errorf("%d transfers broke off, want only the one whose file failed", broken)
	}
	check(t, server, exchange{method: "HEAD", target: "/v1/backup", status: 200})
}
