package consumer

import (
	"errors"
	"log/slog"
	"strings"
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/sasl/plain"
)

// warningLog keeps what a source logs.
type warningLog struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *warningLog) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func (l *warningLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func (l *warningLog) logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

func TestKafkaHintsAtTLSOnlyWhereItCanBeTheCause(t *testing.T) {
	t.Parallel()
	c := fakeCluster(t, kfake.NumBrokers(1), kfake.SeedTopics(1, "t"))
	c.produce("t", 0, numbers(0, 5))
	var log warningLog
	served := read(t, c.source(KafkaOptions{Logger: log.logger()}), nil)
	served.expect(numbers(0, 5))
	c.fake.Control(func(kmsg.Request) (kmsg.Response, error, bool) {
		c.fake.KeepControl()
		return nil, errors.New("hang up"), true
	})
	read(t, c.source(KafkaOptions{}), nil).untilWaiting(`add "tls: true"`)
	served.untilWaiting("these settings have worked")
	if text := strings.ToLower(log.String() + served.source.Status().Waiting.Error()); strings.Contains(text, "tls") || strings.Contains(text, "sasl") {
		t.Errorf("a broker that had served the source hung up, and it said:\n%s", text)
	}
}

func TestKafkaRepeatsWhyALoginWasRefused(t *testing.T) {
	t.Parallel()
	for _, test := range []struct{ words, want, unwanted string }{
		{"[1f0c]: Too many connects", `saying "[1f0c]: Too many connects"; it limits how often clients connect`, "credentials"},
		{"Internal error\n", `refused the PLAIN login, saying "Internal error\n"`, "credentials"},
		{"Invalid username or password", `credentials, saying "Invalid username or password"; check "username"`, "limits"},
		{"hunter2 is wrong", `refused the PLAIN credentials; check "username"`, "hunter2"},
	} {
		c := fakeCluster(t, kfake.NumBrokers(1), kfake.EnableSASL())
		c.fake.ControlKey(int16(kmsg.SASLAuthenticate), func(r kmsg.Request) (kmsg.Response, error, bool) {
			c.fake.KeepControl()
			response := r.ResponseKind().(*kmsg.SASLAuthenticateResponse)
			response.ErrorCode, response.ErrorMessage = kerr.SaslAuthenticationFailed.Code, &test.words
			return response, nil, true
		})
		r := read(t, c.source(KafkaOptions{SASL: plain.Auth{User: "u", Pass: "hunter2"}.AsMechanism()}), nil)
		r.untilWaiting(test.want)
		if text := r.source.Status().Waiting.Error(); strings.Contains(text, test.unwanted) {
			t.Errorf("for %q it said: %s", test.words, text)
		}
	}
}

func TestKafkaAdvisesOnARefusedGroup(t *testing.T) {
	t.Parallel()
	c := fakeCluster(t, kfake.NumBrokers(1), kfake.SeedTopics(1, "t"))
	c.produce("t", 0, numbers(0, 5))
	c.fake.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.OffsetCommit}, Err: kerr.GroupAuthorizationFailed, Count: -1})
	var log warningLog
	r := read(t, c.source(KafkaOptions{Group: "g", Logger: log.logger()}), nil)
	r.expect(numbers(0, 5))
	r.stop()
	if !strings.Contains(log.String(), "grant this user Read on the group") {
		t.Errorf("it logged:\n%s", &log)
	}
}

func TestKafkaNeedsOnlyTheDocumentedACLs(t *testing.T) {
	t.Parallel()
	mayRead := func(resource kmsg.ACLResourceType, name string) kfake.ACL {
		return kfake.ACL{Resource: resource, Name: name, Pattern: kmsg.ACLResourcePatternTypeLiteral, Operation: kmsg.ACLOperationRead, Allow: true}
	}
	c := fakeCluster(t, kfake.NumBrokers(1), kfake.SeedTopics(1, "t"), kfake.EnableSASL(), kfake.EnableACLs(), kfake.Superuser("PLAIN", "admin", "a"),
		kfake.User("PLAIN", "reader", "r", mayRead(kmsg.ACLResourceTypeTopic, "t"), mayRead(kmsg.ACLResourceTypeGroup, "g")))
	c.client = c.producer(kgo.SASL(plain.Auth{User: "admin", Pass: "a"}.AsMechanism()))
	c.admin = kadm.NewClient(c.client)
	c.produce("t", 0, numbers(0, 5))
	r := read(t, c.source(KafkaOptions{Group: "g", SASL: plain.Auth{User: "reader", Pass: "r"}.AsMechanism()}), nil)
	r.expect(numbers(0, 5))
	check(t, c.fake.MoveTopicPartition("t", 0, 0))
	c.produce("t", 0, numbers(5, 10))
	r.expect(numbers(0, 10))
	r.untilLag(0)
	r.until("mirrored offsets", func() bool { return c.mirrored("g") == 10 })
}
