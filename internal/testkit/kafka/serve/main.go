// Serve runs Apache Kafka on loopback until it is interrupted. It is what `make kafka` runs.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/mergesink/mergesink/internal/testkit/kafka"
)

func main() {
	var options kafka.Options
	flag.IntVar(&options.Port, "port", 9092, "the `port` for clients")
	flag.StringVar(&options.Dir, "dir", "", "keep topics in this `folder` (default: a temporary one, removed on exit)")
	flag.Parse()
	if err := serve(options); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func serve(options kafka.Options) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if options.Dir == "" {
		dir, err := os.MkdirTemp("", "mergesink-kafka-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		options.Dir = dir
	}
	fmt.Printf("Starting Apache Kafka %s in %s\n", kafka.Version, options.Dir)
	node, err := kafka.Start(ctx, options)
	if err != nil {
		return err
	}
	fmt.Printf("Listening on %s. Ctrl-C stops it.\n", node.Addr())
	select {
	case <-ctx.Done():
		return node.Stop()
	case <-node.Done():
		return errors.New("the broker exited by itself; run with -dir to keep its kafka.log")
	}
}
