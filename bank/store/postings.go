package store

import "calbank/bank"

// Postings returns up to limit of the journal's stored postings, leaving out the first after.
func (s *Store) Postings(after uint64, limit int) ([]bank.Posting, error) {
	return read(s, func(v view) (postings []bank.Posting, err error) {
		for next := after; next < v.postings && len(postings) < limit; next = after + uint64(len(postings)) {
			sec, err := v.section(next + 1)
			if err != nil {
				return nil, err
			}
			postings = append(postings, sec.postings[next-sec.after:]...)
		}
		return postings[:min(len(postings), limit)], nil
	})
}
