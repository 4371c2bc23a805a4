package backup

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"time"

	"github.com/mergesink/mergesink/internal/app/client"
	"github.com/mergesink/mergesink/mergetree"
)

// ContentType is the media type of an archive that is sent over HTTP.
const ContentType = "application/x-tar"

// maxSilence is how long a download waits for the next bytes. It outlasts a stalled disk or
// network, yet ends a scheduled backup that would otherwise hang.
const maxSilence = 2 * time.Minute

// Source opens the bytes of a new archive.
type Source func(context.Context) (io.ReadCloser, error)

// FromService returns a source that downloads a backup from a running service.
func FromService(address *url.URL) Source {
	return func(ctx context.Context) (io.ReadCloser, error) {
		ctx, cancel := context.WithCancelCause(ctx)
		d := &download{ctx: ctx, cancel: cancel, silence: time.AfterFunc(maxSilence, func() {
			cancel(fmt.Errorf("the service sent nothing for %v", maxSilence))
		})}
		defer d.silence.Stop()
		response, err := client.Do(ctx, http.MethodGet, address.JoinPath("v1/backup"), nil, nil) //nolint:bodyclose // download.Close closes the body.
		if err != nil {
			cancel(nil)
			return nil, err
		}
		d.body = response.Body
		if response.StatusCode != http.StatusOK || response.Header.Get("Content-Type") != ContentType {
			defer d.Close()
			return nil, refusal(response)
		}
		return d, nil
	}
}

func refusal(response *http.Response) error {
	var reply struct{ Error string }
	if json.NewDecoder(io.LimitReader(response.Body, client.MaxErrorBytes)).Decode(&reply) != nil || reply.Error == "" {
		return client.Stranger(response)
	}
	return fmt.Errorf("%s answered %s: %s", response.Request.URL.Host, response.Status, reply.Error)
}

// download is the body of a service's backup. It fails if the service sends nothing for maxSilence.
type download struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	body   io.ReadCloser
	// silence cancels ctx when it fires. It runs only while the download waits for the service.
	silence *time.Timer
}

func (d *download) Read(p []byte) (int, error) {
	d.silence.Reset(maxSilence)
	defer d.silence.Stop()
	n, err := d.body.Read(p)
	if err == nil || errors.Is(err, io.EOF) {
		return n, err
	} else if d.ctx.Err() != nil {
		return n, context.Cause(d.ctx)
	}
	// err is not wrapped, or an io.ErrUnexpectedEOF would be reported as a truncated archive.
	return n, errors.New("the transfer broke off (" + err.Error() + "); look for the cause in the service's log, and try again")
}

func (d *download) Close() error {
	defer d.cancel(nil)
	return d.body.Close()
}

// FromFolder returns a source that makes a backup of a stopped service's data folder.
func FromFolder(dir string) Source {
	return func(ctx context.Context) (io.ReadCloser, error) {
		image, err := mergetree.FolderImage(ctx, dir)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("%s holds no store; name the data_dir of a service that has run", dir)
		} else if err != nil {
			return nil, err
		}
		r, w := io.Pipe()
		go func() {
			archive, err := New(image)
			if err == nil {
				err = archive.Write(w)
			}
			image.Close()
			w.CloseWithError(err)
		}()
		return r, nil
	}
}
