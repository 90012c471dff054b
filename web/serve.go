//go:build !js

package web

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"

	"calbank/web/internal/server"
)

// Serve answers on listener, over TLS unless config is nil, until ctx ends. It then gives the requests
// in progress three seconds, closes the listener and the site, and returns nil.
func (s *Site) Serve(ctx context.Context, listener net.Listener, config *tls.Config) error {
	defer s.Close()
	return server.Server{
		Handler: s, TLS: config, MaxConnections: server.ConnectionLimit(), Urgent: s.urgent, Stopping: s.Close, Log: s.log,
	}.Serve(ctx, listener)
}

// urgent requests get past the customers who wait out a partition, since they are how it is found and ended.
func (s *Site) urgent(r *http.Request) bool {
	switch r.URL.Path {
	case "/healthz", "/readyz", "/metrics":
		return true
	}
	return s.operator.Check(r) == nil
}
