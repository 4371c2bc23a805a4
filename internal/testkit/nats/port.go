package nats

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync/atomic"
)

// Nodes listen on portCount ports from firstPort. Those are below the ports that the kernel assigns to outgoing
// connections, from 32768 on Linux, which another connection could take while a node is down.
const firstPort, portCount = 12000, 20000

// portsTried counts the ports that this process has tried, so that it gives no port to two nodes.
var portsTried atomic.Int64

// reservePort returns a free port on 127.0.0.1. Where the search starts depends on the process ID, so that tests
// which run at the same time seldom try the same ports.
func reservePort() (int, error) {
	const portsPerProcess = 500
	for range portCount {
		port := firstPort + (os.Getpid()*portsPerProcess+int(portsTried.Add(1)))%portCount
		if listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)); err == nil {
			return port, listener.Close()
		}
	}
	return 0, errors.New("no port on 127.0.0.1 is free")
}
