package api

import "calbank/bank"

// SocketPath is where an ATM takes operations over a WebSocket. Each frame is a JSON array of messages.
const SocketPath = "/api/v1/socket"

// SocketRequest is a client's message.
type SocketRequest struct {
	ID     int64          `json:"id"` // the client's own
	Kind   string         `json:"kind"`
	To     bank.AccountID `json:"to,omitempty"`
	Amount bank.Cents     `json:"amount_cents,omitempty"`
	Key    string         `json:"key,omitempty"`
	Token  string         `json:"token,omitempty"` // in place of the socket's
}

// SocketReply is an ATM's message. It has a receipt or a problem.
type SocketReply struct {
	ID      *int64   `json:"id"` // nil if the request's could not be read
	Receipt *Receipt `json:"receipt,omitempty"`
	Problem *Problem `json:"problem,omitempty"`
}
