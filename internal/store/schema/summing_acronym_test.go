package schema

import "testing"

func TestALabelIsRecognisedAfterAnAcronym(t *testing.T) {
	for name, want := range map[string]bool{"HTTPStatus": true, "OSVersion": true, "UserID": true, "HTTPRequests": false, "UniqueIDs": false} {
		if got := namedLikeALabel(name); got != want {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}
