package text

import (
	"encoding/binary"
	"encoding/hex"
	"net/netip"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/alias"
)

// uuidGroups gives, for each dash-separated group of a UUID's text, the range of
// stored bytes that holds it. The two halves of a UUID are stored swapped.
var uuidGroups = [...]struct{ start, end int }{{8, 12}, {12, 14}, {14, 16}, {0, 2}, {2, 8}}

func appendUUID(dst, id []byte) []byte {
	for _, group := range uuidGroups {
		dst = append(hex.AppendEncode(dst, id[group.start:group.end]), '-')
	}
	return dst[:len(dst)-1]
}

func parseUUID(dst *column.Vector, s []byte) error {
	var id [16]byte
	dashed := len(s) == 36
	if !dashed && len(s) != 32 {
		return errMalformed
	}
	for _, group := range uuidGroups {
		size := 2 * (group.end - group.start)
		if !decodeHex(id[group.start:], s[:size]) {
			return errMalformed
		}
		s = s[size:]
		if dashed && len(s) > 0 {
			if s[0] != '-' {
				return errMalformed
			}
			s = s[1:]
		}
	}
	dst.AppendBytes(id[:])
	return nil
}

func appendIPv4(dst []byte, address uint32) []byte {
	var b [4]byte
	binary.BigEndian.PutUint32(b[:], address)
	return netip.AddrFrom4(b).AppendTo(dst)
}

func appendIPv6(dst []byte, b [16]byte) []byte {
	// ClickHouse keeps the dotted form of the old IPv4-compatible addresses.
	if last := binary.BigEndian.Uint32(b[12:]); [12]byte(b[:]) == [12]byte{} && last>>16 != 0 {
		return appendIPv4(append(dst, "::"...), last)
	}
	return netip.AddrFrom16(b).AppendTo(dst)
}

func parseAddress(dst *column.Vector, s []byte) error {
	address, err := netip.ParseAddr(alias.String(s))
	if err != nil || address.Zone() != "" || dst.Type.Kind == column.IPv4 && !address.Is4() {
		return errMalformed
	}
	if b := address.As16(); dst.Type.Kind == column.IPv4 {
		dst.AppendWord(uint64(binary.BigEndian.Uint32(b[12:])))
	} else {
		dst.AppendBytes(b[:])
	}
	return nil
}
