package status

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/mergesink/mergesink/internal/app/client"
)

// Ready asks /readyz, which needs no credentials, and returns nil only if the service is ready.
func Ready(ctx context.Context, service *url.URL) error {
	ctx, cancel := context.WithTimeout(ctx, replyTime)
	defer cancel()
	response, err := client.Do(ctx, http.MethodGet, service.JoinPath("readyz"), nil, nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	// A read error is ignored, because a reply that was cut short does not equal "Ok.".
	body, _ := io.ReadAll(io.LimitReader(response.Body, client.MaxErrorBytes))
	switch text := strings.TrimSpace(string(body)); {
	case response.StatusCode == http.StatusOK && text == "Ok.":
		return nil
	case response.StatusCode == http.StatusServiceUnavailable:
		return fmt.Errorf("%s is not ready; it says: %s", service.Host, plain(text))
	}
	return fmt.Errorf("no verdict came: %s", plain(client.Stranger(response).Error()))
}
