package httpx

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"calbank/internal/api"
)

var (
	noSniff    = []string{"nosniff"}
	noStore    = []string{"no-store"}
	sameOrigin = []string{"same-origin"}
)

// Guard refuses foreign Host headers and cross-site writes, and sets the security headers. It passes
// the ResponseWriter on unwrapped, as a WebSocket upgrade needs.
func Guard(policy Policy, next http.Handler) http.Handler {
	hosts := map[string]bool{"localhost": true, "127.0.0.1": true}
	for _, host := range append([]string{policy.PublicURL}, policy.Hosts...) {
		if u, err := url.Parse(host); err == nil && u.Host != "" {
			host = u.Host
		}
		if host != "" {
			hosts[hostname(host)] = true
		}
	}
	crossOrigin := http.NewCrossOriginProtection()
	contentPolicy := []string{policy.ContentSecurity()}
	publicOrigin := strings.TrimRight(policy.PublicURL, "/")
	_, publicHost, _ := strings.Cut(publicOrigin, "://")

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header["X-Content-Type-Options"] = noSniff
		header["Cache-Control"] = noStore
		if !strings.HasPrefix(r.URL.Path, "/api/") {
			header["Content-Security-Policy"] = contentPolicy
			header["Referrer-Policy"] = sameOrigin
			r.Body = http.MaxBytesReader(w, r.Body, MaxAdminBodyBytes)
		}
		if host := hostname(r.Host); !hosts[host] && !isOwnAddress(host, r) {
			Fail(w, api.Errorf(http.StatusForbidden, "this node does not answer to the Host %.80q: use an address from its configuration", host))
			return
		}
		// A proxy may have replaced the Host, or dropped its port. Every check of origins compares with it.
		if publicHost != "" && strings.EqualFold(r.Header.Get("Origin"), publicOrigin) {
			r.Host = publicHost
		}
		if crossOrigin.Check(r) != nil {
			Fail(w, api.Errorf(http.StatusForbidden, "a page from another origin may not send this request"))
			return
		}
		next.ServeHTTP(w, r)
	})
}

// hostname drops the port, which a container or a tunnel may have changed.
func hostname(hostPort string) string {
	if host, _, err := net.SplitHostPort(hostPort); err == nil {
		hostPort = host
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(hostPort, "[]"), "."))
}

// isOwnAddress accepts the IP addresses of this machine. DNS rebinding needs a name, so they are safe.
func isOwnAddress(host string, r *http.Request) bool {
	address, err := netip.ParseAddr(host)
	if err != nil {
		return false
	}
	local, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return address.IsLoopback() || local != nil && local.AddrPort().Addr().Unmap() == address
}

// ClientAddress returns the IP address that a request came from. It believes no header.
func ClientAddress(r *http.Request) string {
	host, _, _ := net.SplitHostPort(r.RemoteAddr)
	return host
}
