package decode_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

func TestBytesOptionRefusals(t *testing.T) {
	for _, c := range [][3]string{{"String", "hex", "use raw, base64 or bits"}, {"UInt8", "raw", "applies only to strings"}, {"String", "bits", "only to numbers"}} {
		f := decodetest.Field(t, "v "+c[0])
		f.Bytes = c[1]
		if option, err := f.Check(); option != "bytes" || !strings.Contains(fmt.Sprint(err), c[2]) {
			t.Errorf("%s with %s: got %q and %v", c[0], c[1], option, err)
		}
	}
}

func TestScaleIsChecked(t *testing.T) {
	for spec, scale := range map[string]string{"v Float64": "two", "v Int8": "5000", "v Date": "2"} {
		f := decodetest.Field(t, spec)
		f.Scale = scale
		if option, err := f.Check(); option != "scale" || err == nil {
			t.Errorf("%s with scale %s: %s, %v", spec, scale, option, err)
		}
	}
}

func TestFieldOptions(t *testing.T) {
	for _, c := range []struct {
		spec         string
		f            decode.Field
		option, want string
	}{
		{"v UInt8", decode.Field{Default: "300"}, "default", `"300" is outside the range`},
		{"v UInt8", decode.Field{Unit: "ms"}, "unit", "only to dates and times"},
		{"v Date", decode.Field{Unit: "sec"}, "unit", "use s, ms, us or ns"},
		{"v Date", decode.Field{Timezone: "Mars/Olympus"}, "timezone", "unknown time zone"},
		{"v Date", decode.Field{Layout: "2006-01-02"}, "layout", "write it as for strftime"},
		{"v Date", decode.Field{Layout: "%Y %Q"}, "layout", "unknown directive %Q"},
		{"v Date", decode.Field{Layout: "%Y %"}, "layout", "unknown directive"},
		{"v Date", decode.Field{Layout: "%Y-%M-%d"}, "layout", "%M is the minute"},
		{"v Date", decode.Field{Layout: "%F %I:%M"}, "layout", "add %p"},
		{"v AggregateFunction(uniq, UInt8)", decode.Field{}, "type", "the plain value"},
	} {
		c.f.Type = decodetest.Field(t, c.spec).Type
		if option, err := c.f.Check(); option != c.option || err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %s: %v, want %s: %s", c.f, option, err, c.option, c.want)
		}
	}
}
