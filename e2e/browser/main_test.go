package browser

import (
	"testing"

	"calbank/internal/testbin"
)

func TestMain(m *testing.M) { testbin.Main(m) }
