package httpx

import (
	"errors"
	"testing"
)

func TestAQuotaBoundsEachHolderAndAll(t *testing.T) {
	q := NewQuota(3, 2)
	for i, step := range []struct {
		holder string
		want   error
	}{{"a", nil}, {"a", nil}, {"a", ErrShareTaken}, {"b", nil}, {"c", ErrAllTaken}} {
		if err := q.Take(step.holder); !errors.Is(err, step.want) {
			t.Errorf("step %d: got %v, want %v", i, err, step.want)
		}
	}
	q.Release("a")
	if err := q.Take("a"); err != nil || q.Taken() != 3 {
		t.Errorf("after a release: %v, with %d taken", err, q.Taken())
	}
}
