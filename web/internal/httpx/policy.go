package httpx

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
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
