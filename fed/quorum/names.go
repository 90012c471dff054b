package quorum

// Names returns, by origin, the name of everyone whom saved records show to have been a member.
func Names(saved map[string][]byte) (map[int]string, error) {
	names := map[int]string{}
	for number := uint64(0); saved[epochRecord(number)] != nil; number++ {
		var e Epoch
		if err := decode(saved[epochRecord(number)], &e); err != nil {
			return nil, err
		}
		for _, m := range e.Roster {
			names[m.Origin] = m.Name
		}
	}
	return names, nil
}
