package main

import (
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"
	"time"
)

// options holds the command line. parseOptions describes each field in its flag's help.
type options struct {
	parts              []part
	events             int64
	runs               int
	window             time.Duration
	peer, queries      bool
	targets            bool
	broker, keep       string
	binary, cpuProfile string
	chart              string
	fetchOnly          string
}

func parseOptions() (options, error) {
	var o options
	var names []string
	for _, p := range parts() {
		names = append(names, p.name)
	}
	only := flag.String("only", strings.Join(names, ","), "the `parts` to run, with commas between")
	flag.Int64Var(&o.events, "events", 10_000_000, "how many events to ingest")
	flag.IntVar(&o.runs, "runs", 3, "how often to run each part")
	flag.DurationVar(&o.window, "window", 10*time.Second, "how long to watch a live or an idle service")
	flag.BoolVar(&o.peer, "peer", true, "run ClickHouse too; without it there is no comparison and no ratio")
	flag.BoolVar(&o.queries, "queries", true, "measure the size on disk and the queries after ingesting")
	flag.BoolVar(&o.targets, "targets", true, "fail on a missed target; answers must agree regardless")
	flag.StringVar(&o.keep, "keep", "", "keep the broker's topics in this `folder`, and reuse those that it holds")
	flag.StringVar(&o.broker, "broker", "", "use the running Kafka at this `address`, and the topics that earlier runs left there")
	flag.StringVar(&o.binary, "binary", "", "measure this mergesink `file` instead of building one")
	flag.StringVar(&o.cpuProfile, "cpu-profile", "", "write the CPU profile of mergesink's last start to this `file`")
	flag.StringVar(&o.chart, "chart", "", "draw the events per CPU-second into this SVG `file`")
	flag.StringVar(&o.fetchOnly, "fetch-only", "", "be the floor: fetch -events from this `topic` of -broker, and exit")
	flag.Parse()
	switch {
	case flag.NArg() > 0:
		return o, fmt.Errorf("unexpected argument %q; see -help", flag.Arg(0))
	case o.events < 1 || o.runs < 1 || o.window < time.Second:
		return o, errors.New("-events and -runs must be at least 1, and -window at least 1s")
	case o.keep != "" && o.broker != "":
		return o, errors.New("give -keep or -broker, not both")
	}
	for name := range strings.SplitSeq(*only, ",") {
		at := slices.Index(names, name)
		if at < 0 {
			return o, fmt.Errorf("there is no part %q; see -help", name)
		}
		o.parts = append(o.parts, parts()[at])
	}
	return o, nil
}
