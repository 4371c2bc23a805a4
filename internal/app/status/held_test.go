package status

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func TestReportNamesAHeldPartition(t *testing.T) {
	report, err := Take(t.Context(), serve(t, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"tables": {}, "pipelines": {"p": {"held": [{"source": "clicks", "partition": 3, "messages": 12, "seconds": 76.02}, {"source": "carts"}]}}}`)
	}), 0)
	const want = "Pipeline p waits for an open transaction: clicks partition 3 has been held for 1m16s, with 12 messages behind it; --json lists the other held partitions\n"
	var text strings.Builder
	if err != nil || report.Write(&text) != nil || !strings.HasSuffix(text.String(), want) {
		t.Errorf("got %v and\n%s", err, &text)
	}
}
