package nats

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync/atomic"
)

// Nodes listen below the ports that the kernel hands out by itself, from 32768 on Linux. A port in
// that range could go to another connection while its node is down.
const firstPort, portCount = 12000, 20000

// portsTried keeps this process from giving a port to two nodes.
var portsTried atomic.Int64

// reservePort returns a free port on 127.0.0.1. Each process starts its search at a place of its own.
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
