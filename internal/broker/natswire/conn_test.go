package natswire

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/base/budget"
)

// script is a connection that yields fixed bytes in pieces of random sizes, and ignores writes.
type script struct {
	net.Conn
	rest   []byte
	random *rand.Rand
}

func (s *script) Read(p []byte) (int, error) {
	if len(s.rest) == 0 {
		return 0, io.EOF
	}
	n := copy(p[:min(len(p), 1+s.random.IntN(1<<s.random.IntN(18)))], s.rest)
	s.rest = s.rest[n:]
	return n, nil
}

func (s *script) Write(p []byte) (int, error) { return len(p), nil }

// tapped returns a connection over inner on which subscription 7 is diverted to the inbox.
func tapped(inner net.Conn, pool *budget.Pool, limits Limits) (*tappedConn, *Inbox) {
	tap := new(Tap)
	in := &Inbox{queue: queue{limits: limits, pool: pool, ready: make(chan struct{}, 1)}, tap: tap}
	tap.divert([]string{"in"}, in)
	conn := &tappedConn{Conn: inner, tap: tap}
	_, _ = conn.Write([]byte("SUB inner  6\r\nSUB in  7\r\nPING\r\n"))
	return conn, in
}

var noLimits = Limits{Bytes: math.MaxInt, Assured: math.MaxInt}

func drain(in *Inbox) (messages []string) {
	in.Take()
	for m := new(Message); in.Next(m); in.Release() {
		messages = append(messages, fmt.Sprintf("%s|%s|%s|%s|%d", m.Subject, m.Reply, m.Header, m.Data, m.Size))
	}
	in.Release()
	return messages
}

var (
	controlLine = regexp.MustCompile(`^(PING|PONG|\+OK|(INFO|-ERR) [^\n]*)\r\n`)
	plainLine   = regexp.MustCompile(`^MSG ([^ \n]+) ([^ \n]+)(?: ([^\n]*))?() (\d{1,9})\r\n`)
	headerLine  = regexp.MustCompile(`^HMSG ([^ \n]+) ([^ \n]+)(?: ([^\n]*))? (\d{1,9}) (\d{1,9})\r\n`)
)

// model splits a stream in the simplest way. rest starts with the first frame that is not whole.
func model(stream string) (taken []string, passed, rest string) {
	for {
		if line := controlLine.FindString(stream); line != "" && len(line) <= maxLine {
			passed, stream = passed+line, stream[len(line):]
			continue
		}
		m := plainLine.FindStringSubmatch(stream)
		if m == nil {
			m = headerLine.FindStringSubmatch(stream)
		}
		if m == nil {
			return taken, passed, stream
		}
		header, _ := strconv.Atoi(m[4])
		size, _ := strconv.Atoi(m[5])
		body := stream[len(m[0]):]
		if header > size || size > len(body) || !strings.HasPrefix(body[size:], "\r\n") {
			return taken, passed, stream
		}
		length := len(m[0]) + size + 2
		if m[2] == "7" {
			taken = append(taken, fmt.Sprintf("%s|%s|%s|%s|%d", m[1], m[3], body[:header], body[header:size], len(m[1])+len(m[3])+size))
		} else {
			passed += stream[:length]
		}
		stream = stream[length:]
	}
}

// checkStream compares the tap with the model, and reports whether the tap went blind.
func checkStream(t *testing.T, stream []byte, seed uint64) bool {
	random, pool := rand.New(rand.NewPCG(seed, 1)), budget.NewPool(budget.Fetching, 1)
	conn, in := tapped(&script{rest: stream, random: random}, pool, noLimits)
	var passed []byte
	var taken []string
	for buffer := make([]byte, 1<<15); ; {
		p := buffer[:1+random.IntN(1<<random.IntN(16))]
		n, err := conn.Read(p)
		passed, taken = append(passed, p[:n]...), append(taken, drain(in)...)
		if err != nil {
			break
		}
		clear(p)
	}
	wantTaken, wantPassed, rest := model(string(stream))
	if conn.blind {
		wantPassed += rest
	} else if string(conn.held) != rest {
		t.Fatalf("holds %.200q, want %.200q", conn.held, rest)
	}
	if string(passed) != wantPassed || !slices.Equal(taken, wantTaken) {
		t.Fatalf("passed %.200q and took %.200q, want %.200q and %.200q", passed, taken, wantPassed, wantTaken)
	}
	if pool.Used() != 0 {
		t.Fatalf("an empty inbox holds %d bytes", pool.Used())
	}
	return conn.blind
}

const sampleStream = "INFO {}\r\nMSG a 7 2\r\nhi\r\nPING\r\nMSG a 17 r 0\r\n\r\n-ERR 'no'\r\n+OK\r\nPONG\r\n" +
	"HMSG b.c 7 $JS.ACK.1 12 25\r\nNATS/1.0\r\n\r\nMSG a 7 0\r\n\r\n\r\nMSG a 7  0\r\n\r\n"

func FuzzFrames(f *testing.F) {
	f.Add([]byte(sampleStream), uint64(1))
	f.Add([]byte("MSG a 7 99999999\r\nshort"), uint64(2))
	f.Fuzz(func(t *testing.T, stream []byte, seed uint64) { checkStream(t, stream, seed) })
}

func TestFramesOfAnySizeInAnyPieces(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		stream := []byte(sampleStream)
		for i := range 30 {
			data := bytes.Repeat([]byte{byte(i)}, random.IntN(1<<random.IntN(18)))
			stream = fmt.Appendf(stream, "MSG s.%d %d reply %d\r\n%s\r\n", i, 6+random.IntN(2), len(data), data)
		}
		if checkStream(t, stream, seed) {
			t.Fatal("the tap gave up on a valid stream")
		}
	}
}

// A tap that waited for the end of a line would hang in a TLS handshake.
func TestForeignBytesPassAtOnce(t *testing.T) {
	for _, start := range []string{"\x16", "HT", "msg", "MSG a\t7\t0\r\n", "MSG a 7 1\r\nab\r\n", "HMSG a 7 2 1\r\n", "MSG a 7 0\n",
		"MSG a 7 268435457\r\n", "MSG a 7 10000000000000000000\r\n", "INFO " + strings.Repeat("x", maxLine)} {
		if !checkStream(t, []byte(sampleStream+start), 1) || !checkStream(t, []byte(start+sampleStream), 2) {
			t.Errorf("the tap holds on to %.40q", start)
		}
	}
}

// repeater is a connection that yields the same bytes without end.
type repeater struct {
	script
	all []byte
}

func (r *repeater) Read(p []byte) (int, error) {
	if len(r.rest) == 0 {
		r.rest = r.all
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}

// receiver returns a function that receives and releases 1,000 small messages. A ping behind them
// makes the read return.
func receiver(tb testing.TB) func() {
	frame := "MSG hits 7 $JS.ACK.hits.AbCdEfGh.1.1234567.1234567.1767225600123456789.765432 120\r\n" + strings.Repeat("x", 120) + "\r\n"
	conn, in := tapped(&repeater{all: []byte(strings.Repeat(frame, 1000) + "PING\r\n")}, budget.NewPool(budget.Fetching, 1<<20), noLimits)
	buffer := make([]byte, 32<<10)
	return func() {
		_, _ = conn.Read(buffer)
		left := in.Take()
		for m := new(Message); in.Next(m); {
			left--
		}
		in.Release()
		if left != 0 {
			tb.Fatalf("%d messages were taken but not read", left)
		}
	}
}

// The race detector makes sync.Pool forget some buffers, so the bound is not zero.
func TestMessagesCostNoAllocations(t *testing.T) {
	if n := testing.AllocsPerRun(20, receiver(t)); n > 10 {
		t.Fatalf("1,000 messages took %v allocations", n)
	}
}

func BenchmarkThousandMessages(b *testing.B) {
	for receive := receiver(b); b.Loop(); {
		receive()
	}
}

func TestInboxDropsAtItsLimitsOrWithoutMemory(t *testing.T) {
	// Each message fills a chunk.
	frame := fmt.Sprintf("MSG a 7 %d\r\n%s\r\n", chunkBytes-Overhead-1, strings.Repeat("x", chunkBytes-Overhead-1))
	for _, c := range []struct{ limit, assured, pool, reserved, kept int }{
		{limit: 0, kept: 1}, {limit: 3, pool: 9, kept: 3}, {limit: 9, pool: 4, kept: 4},
		{limit: 9, assured: 5, pool: 2, kept: 5}, {limit: 9, pool: 6, reserved: 6, kept: 6},
	} {
		pool, warnings := budget.NewPool(budget.Fetching, int64(c.pool*chunkBytes)), 0
		limits := Limits{Bytes: c.limit * chunkBytes, Assured: c.assured * chunkBytes, OnFull: func(int) { warnings++ }}
		conn, in := tapped(&script{rest: []byte(strings.Repeat(frame, 10)), random: rand.New(rand.NewPCG(1, 1))}, pool, limits)
		pool.Charge(int64(c.reserved * chunkBytes))
		in.Reserve(int64(c.reserved * chunkBytes))
		_, _ = io.Copy(io.Discard, conn)
		if used, kept, dropped := pool.Used(), in.Take(), in.Dropped(); kept != c.kept || dropped != int64(10-kept) || used != int64(kept*chunkBytes) || warnings != 1 {
			t.Errorf("%+v: kept %d in %d bytes, dropped %d, warned %d times", c, kept, used, dropped, warnings)
		}
		in.Close()
		if pool.Used() != 0 {
			t.Errorf("%+v: a closed inbox holds %d bytes", c, pool.Used())
		}
	}
}
