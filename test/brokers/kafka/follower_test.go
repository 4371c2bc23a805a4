//go:build real

package kafka

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/internal/testkit/kafka"
)

func TestFetchingFromAFollower(t *testing.T) {
	const clientID, follower = "near-reader", 2
	l := newLoaded(t, fmt.Sprintf("rack: %s, client_id: %s", kafka.Rack(follower), clientID), [][]int32{{0, 1, follower}})

	l.logRequests(follower)
	eventually(t, "the follower to serve records", func(context.Context) error {
		log, err := shared.Brokers[follower].Log()
		for line := range strings.Lines(log) {
			if strings.Contains(line, `"clientId":"`+clientID+`"`) && servedRecords.MatchString(line) {
				return nil
			}
		}
		return errors.Join(err, errors.New("its log shows no such fetch"))
	})
	l.await("the leader to have stayed", func(p kadm.PartitionDetail) bool { return p.Leader != follower })

	l.kill(follower)
	l.awaitFailover()
	l.agrees()
}

// servedRecords matches a line of Kafka's request log whose response has records.
var servedRecords = regexp.MustCompile(`"requestApiKeyName":"FETCH".*"recordsSizeInBytes":[1-9]`)

// logRequests has a broker log each request with its response, until it is restarted.
func (c *cluster) logRequests(id int32) {
	c.t.Helper()
	request := kmsg.NewPtrIncrementalAlterConfigsRequest()
	request.Resources = []kmsg.IncrementalAlterConfigsRequestResource{{
		ResourceType: kmsg.ConfigResourceTypeBrokerLogger, ResourceName: fmt.Sprint(id),
		Configs: []kmsg.IncrementalAlterConfigsRequestResourceConfig{{Name: "kafka.request.logger", Value: new("DEBUG")}},
	}}
	eventually(c.t, "the request log", func(ctx context.Context) error {
		return c.request(func(client *kgo.Client) error {
			response, err := request.RequestWith(ctx, client)
			if err != nil {
				return err
			}
			return kerr.ErrorForCode(response.Resources[0].ErrorCode)
		})
	})
}
