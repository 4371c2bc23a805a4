package text

import (
	"encoding/binary"
	"net/netip"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/alias"
)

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
