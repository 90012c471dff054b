package sizes

import (
	"testing"

	"calbank/e2e/internal/harness"
)

func TestTheSmallestAndTheLargestDemo(t *testing.T) {
	for _, atms := range []string{"2", "16"} {
		t.Run(atms, func(t *testing.T) {
			d := harness.StartDemo(t, "--atms", atms)
			r := d.SignIn("atm-"+atms, "1001").Withdraw(1_00)
			if !r.Final || r.Balance != 99_00 {
				t.Errorf("the receipt is %+v", r)
			}
			harness.Check(t, d.Converge().Audit(r))
		})
	}
}
