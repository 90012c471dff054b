package config

import (
	"strings"
	"testing"
)

func TestANewMembersPlaceIsRefusedUnderTheKeyThatWasGiven(t *testing.T) {
	for _, c := range []struct{ link, url, want string }{
		{" ", "http://west:8085", "link: missing"},
		{"west", "http://west:8085", "link: want HOST:PORT"},
		{"0.0.0.0:7404", "http://west:8085", "link: nobody can dial"},
		{"west:7404", "west", "url: want http://"},
	} {
		if _, err := ParsePlace(c.link, c.url); err == nil || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("%q and %q got %v, want %q", c.link, c.url, err, c.want)
		}
	}
	if url, err := ParsePlace(" west:7404 ", " http://west:8085/ "); err != nil || url != "http://west:8085" {
		t.Errorf("a sound place got %q, %v", url, err)
	}
}
