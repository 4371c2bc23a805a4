package api

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/mergesink/mergesink/internal/app/backup"
)

// maxBackups is two so that a replica can be rebuilt while a scheduled backup runs. It is no more,
// because each backup keeps replaced parts on the disk and competes with queries for I/O.
const maxBackups = 2

// backups returns the handler that streams a backup. A backup takes no statement's slot, and has no
// time limit as long as the client keeps up.
func (s *server) backups() http.HandlerFunc {
	slots := make(chan struct{}, maxBackups)
	return func(w http.ResponseWriter, r *http.Request) {
		if !tryAcquire(slots) {
			writeJSONError(w, http.StatusTooManyRequests, fmt.Errorf("%d backups are running, which is the limit; try again when one has ended", maxBackups))
			return
		}
		defer func() { <-slots }()
		if s.Image == nil {
			writeJSONError(w, http.StatusNotImplemented, errors.New("this service has no store to back up"))
		} else if err := s.sendBackup(w, r); err != nil {
			s.backedUp(err)
			writeJSONError(w, operationStatus(err), err)
		}
	}
}

// sendBackup streams an archive of the store. It returns an error only if it has sent nothing;
// after that, a failure aborts the connection.
func (s *server) sendBackup(w http.ResponseWriter, r *http.Request) error {
	image, err := s.Image()
	if err != nil {
		return err
	}
	defer image.Close()
	archive, err := backup.New(image)
	if err != nil {
		return err
	}
	start, size := time.Now(), archive.Size()
	w.Header().Set("Content-Type", backup.ContentType)
	w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
	w.Header().Set("Cache-Control", "no-store")
	if r.Method == http.MethodHead {
		return nil
	}
	// The headers go out first, so that the client does not mistake a failure to read the store for
	// a service that does not answer.
	_ = http.NewResponseController(w).Flush()
	err = archive.Write(untilDone{r.Context(), w})
	s.backedUp(err)
	if err != nil {
		s.Logger.Warn("a backup broke off", "client", r.RemoteAddr, "error", err)
		panic(http.ErrAbortHandler)
	}
	s.Logger.Info("sent a backup", "client", r.RemoteAddr, "bytes", size, "took", time.Since(start))
	return nil
}

func (s *server) backedUp(err error) {
	if s.OnBackup != nil {
		s.OnBackup(err)
	}
}

// untilDone is a writer that fails once ctx is done, which ends a transfer when the service stops.
type untilDone struct {
	ctx context.Context
	to  io.Writer
}

func (w untilDone) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	return w.to.Write(p)
}
