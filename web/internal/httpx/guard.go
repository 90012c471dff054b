package httpx

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"calbank/internal/api"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"
)

// Policy says under which names a node answers, and which pages may frame it or be framed by it.
type Policy struct {
	PublicURL      string   // where a browser reaches the node, perhaps through a proxy
	Hosts          []string // more names or URLs, beside loopback and the address that was dialled
	FrameAncestors []string // URLs, or Self
	FrameSources   []string // likewise
}

// Self stands in a Policy for the origin under which the browser has reached the node.
const Self = "'self'"

const anyHTTP = "http:"

// OrAnyHTTP returns an origin for a Policy, or all of plain HTTP in place of one with an IPv6 address,
// which a policy cannot name. The port may be "*".
func OrAnyHTTP(origin string) string {
	if strings.Contains(origin, "[") {
		return anyHTTP
	}
	return origin
}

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

// ContentSecurity returns the Content-Security-Policy header of a page.
func (p Policy) ContentSecurity() string {
	return "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; form-action 'self'" +
		"; frame-src " + sources(p.FrameSources) + "; frame-ancestors " + sources(p.FrameAncestors)
}

// sources lists the origins of urls. People type localhost and 127.0.0.1 alike, so one stands for both.
// A policy has no way to write an IPv6 address, so those are left out.
func sources(urls []string) string {
	var origins []string
	for _, text := range urls {
		if text == Self || text == anyHTTP || strings.HasSuffix(text, ":*") {
			origins = append(origins, text)
		}
		u, err := url.Parse(text)
		if err != nil || u.Host == "" || strings.HasPrefix(u.Host, "[") {
			continue
		}
		origins = append(origins, u.Scheme+"://"+u.Host)
		if isLoopbackName(u.Hostname()) {
			origins = append(origins, withHost(u, "localhost"), withHost(u, "127.0.0.1"))
		}
	}
	if len(origins) == 0 {
		return "'none'"
	}
	slices.Sort(origins)
	return strings.Join(slices.Compact(origins), " ")
}

func isLoopbackName(host string) bool { return host == "localhost" || host == "127.0.0.1" }

func withHost(u *url.URL, host string) string {
	if port := u.Port(); port != "" {
		host += ":" + port
	}
	return u.Scheme + "://" + host
}

// SameSite returns a node's URL under the loopback name by which the browser reached this node.
// A frame from 127.0.0.1 in a page from localhost is cross-site, and would get no cookies.
func SameSite(nodeURL string, r *http.Request) string {
	u, err := url.Parse(nodeURL)
	if host := hostname(r.Host); err == nil && isLoopbackName(u.Hostname()) && isLoopbackName(host) {
		return withHost(u, host)
	}
	return nodeURL
}

// NewRouter returns a router that answers HEAD as it does GET, and an unknown route or method as problem+json.
func NewRouter() *chi.Mux {
	router := chi.NewRouter()
	router.Use(middleware.GetHead)
	router.NotFound(func(w http.ResponseWriter, r *http.Request) {
		Fail(w, api.Errorf(http.StatusNotFound, "there is no route %.80q here; /openapi.json lists them", r.URL.Path))
	})
	router.MethodNotAllowed(func(w http.ResponseWriter, r *http.Request) {
		var allowed []string
		for _, method := range []string{"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"} {
			if router.Match(chi.NewRouteContext(), strings.Replace(method, "HEAD", "GET", 1), r.URL.Path) {
				allowed = append(allowed, method)
			}
		}
		list := strings.Join(allowed, ", ")
		w.Header().Set("Allow", list)
		Fail(w, api.Errorf(http.StatusMethodNotAllowed, "%.80q takes %s, not %.20s", r.URL.Path, list, r.Method))
	})
	return router
}
