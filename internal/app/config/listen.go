package config

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// DefaultListen is on loopback, at ClickHouse's HTTP port, which ClickHouse's clients try first.
const DefaultListen = "127.0.0.1:8123"

// ParseListen checks an address to listen on. A port alone means that port on loopback.
func ParseListen(text string) (string, error) {
	address := text
	if !strings.Contains(text, ":") {
		address = "127.0.0.1:" + text
	}
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil || strings.ContainsAny(address, "/ ") {
		return "", fmt.Errorf("%q is not an address to listen on; write host:port, as in %s, with a port from 0 to 65535", text, DefaultListen)
	}
	return address, nil
}

// IsLoopback reports whether only this machine can reach a host:port. It looks up no names.
func IsLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback() || strings.EqualFold(host, "localhost")
}
