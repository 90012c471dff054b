package atm

import "cmp"

// addTroubles names all that ails the ATM. Whatever keeps it from final answers makes it unready in
// either mode, though availability-first still answers provisionally.
func (c *Core) addTroubles(s *Status) {
	var dispute string
	s.Troubles, dispute = c.history.Troubles()
	s.NotReady = cmp.Or(dispute, s.NotReady)
	if err := c.writer.Failure(); err != nil {
		s.Troubles = append(s.Troubles, "its disk is failing: "+err.Error())
	}
	if c.lost != "" {
		s.Troubles = append(s.Troubles, c.lost)
	}
	if c.clock.text != "" {
		s.Troubles = append(s.Troubles, c.clock.text)
	}
	if c.clock.grave() {
		s.NotReady = cmp.Or(s.NotReady, c.clock.text)
	}
}
