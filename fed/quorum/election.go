package quorum

import "time"

func (g *group) contact(electing bool) {
	g.contactAt, g.electing, g.fresh = g.tracker.now, electing, false
}

// heardLeader takes a status of a peer that says it leads. One that trails would hold up every change.
func (g *group) heardLeader(p *peer) {
	if !g.tracker.trails(p.origin) {
		g.leader = p
		g.contact(false)
	}
}

// tick keeps Raft's time, and returns how long it is until this member may have to campaign.
func (g *group) tick() (idle time.Duration, err error) {
	now := g.tracker.now
	switch {
	case g.node.HasReady(): // it may just have voted, and must not then stand against its choice
	case g.leading:
		g.contact(false)
		if now-g.tickAt >= g.electionTimeout()/ticksPerTimeout {
			g.tickAt = now
			g.node.Tick()
		}
	default:
		return g.watchLeader()
	}
	return unreachable, nil
}

// watchLeader forgets a leader that has gone silent, and campaigns when it is this member's turn.
func (g *group) watchLeader() (idle time.Duration, err error) {
	now, timeout := g.tracker.now, g.leaderTimeout()
	if g.leader != nil && g.leader.exited {
		g.leader = nil
		timeout = g.leaderTimeout()
		g.contactAt, g.electing = now-timeout, false
	}
	silence := now - g.contactAt
	if silence < timeout && !g.fresh {
		return unreachable, nil // statuses bring a step more often than that
	}
	limit := g.campaignAfter()
	if silence >= limit {
		g.contact(true)
		g.luck = g.tracker.random.Float64()
		return unreachable, g.node.Campaign()
	}
	if silence < timeout {
		return unreachable, nil
	}
	if limit == unreachable { // the turns count from when it can stand, or all would come at once
		g.contactAt = now - timeout
	}
	return limit - silence, g.node.ForgetLeader()
}

// electionTimeout follows the measured round trip, or no election would end under seconds of latency.
func (g *group) electionTimeout() time.Duration {
	if trip := g.tracker.roundTrip(); trip != unreachable {
		return g.leaderTimeout() + 3*trip
	}
	return g.leaderTimeout()
}

// leaderTimeout is the silence after which a leader is forgotten. Its statuses come as often at any latency.
func (g *group) leaderTimeout() time.Duration {
	if g.leader == nil {
		return max(leastElection, g.tracker.quiet())
	}
	return max(leastElection, g.tracker.silence(g.leader))
}

// campaignAfter returns the silence after which this member campaigns. The members go in turn, more than
// a round trip apart, so that few elections are contested.
func (g *group) campaignAfter() time.Duration {
	t := g.tracker
	trip := t.roundTrip()
	if trip == unreachable || t.trails(t.self.origin) {
		return unreachable
	}
	if g.electing {
		return time.Duration((1 + g.luck) * float64(g.electionTimeout()))
	}
	turn := g.turn()
	if g.fresh && turn == 0 {
		return 0
	}
	apart := 3*trip/2 + g.leaderTimeout()/6
	return g.leaderTimeout() + trip/2 + time.Duration((float64(turn)+g.luck/4)*float64(apart))
}

// turn counts the members that stand before this one: the sound active ones, in the roster's order.
func (g *group) turn() (turn int) {
	t := g.tracker
	for _, k := range g.epoch.Active {
		if k == t.self.origin {
			break
		}
		if t.hears(k) && !t.trails(k) {
			turn++
		}
	}
	return turn
}
