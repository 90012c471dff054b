package browser

import (
	"testing"

	"calbank/e2e/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
