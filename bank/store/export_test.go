package store

import "calbank/bank/store/internal/kv"

// SchemaVersion is the version that this program writes.
const SchemaVersion = kv.Schema

// Pragma runs a PRAGMA on the writer's connection and returns its value.
func (s *Store) Pragma(text string) (string, error) { return s.db.Pragma(text) }

// Replayed returns the number of postings that a restart would replay.
func (s *Store) Replayed() uint64 { return s.tip.head.postings - s.tip.checkpointed }
