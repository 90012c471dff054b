// Package proxy lets the operator's browser reach each ATM's page through the panel's own origin.
//
// An iframe from the ATM's origin gets no cookie when the two are on different sites, is refused when a
// tunnel changes the panel's port, and cannot be allowed at all from an IPv6 address. A proxied one
// works wherever the panel does. It carries none of the operator's credentials to the ATM.
package proxy

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"

	"calbank/internal/api"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
	"calbank/web/internal/page"
	"calbank/web/internal/socket"
	"calbank/web/internal/theme"
)

const (
	// Prefix is the path under which the ATMs appear, each by its name.
	Prefix = "/atms/"
	// answerTimeout is how long the page itself waits for an ATM.
	answerTimeout = 15 * time.Second
)

var contentPolicy = httpx.Policy{FrameAncestors: []string{httpx.Self}}.ContentSecurity()

// PagePath returns where the panel's page finds an ATM's.
func PagePath(atm string) string { return Prefix + url.PathEscape(atm) + page.Embedded }

// Options describe a proxy.
type Options struct {
	Operator *auth.Operator
	// Locate returns where the panel reaches an ATM, or false if there is no such ATM.
	Locate func(name string) (url string, ok bool)
	TLS    *tls.Config // for ATMs that serve HTTPS; may be nil
	Secure bool        // browsers reach the panel over HTTPS, perhaps through another proxy
	Log    *slog.Logger
}

type proxy struct {
	Options
	transport *http.Transport
	closing   context.Context
}

// Mount adds the proxy, which admits only the operator. Stop ends the proxied sockets.
func Mount(router chi.Router, o Options) (stop func()) {
	closing, cancel := context.WithCancel(context.Background())
	transport := &http.Transport{TLSClientConfig: o.TLS.Clone(), ResponseHeaderTimeout: answerTimeout,
		IdleConnTimeout: time.Minute}
	handler := httpx.Handler((&proxy{o, transport, closing}).serve)
	router.Method(http.MethodGet, Prefix+"{atm}/*", handler)
	router.Method(http.MethodPost, Prefix+"{atm}/*", handler)
	return func() {
		cancel()
		transport.CloseIdleConnections()
	}
}

func (y *proxy) serve(w http.ResponseWriter, r *http.Request) error {
	name, path := chi.URLParam(r, "atm"), "/"+chi.URLParam(r, "*")
	if err := y.admit(r, path); err != nil {
		return err
	}
	address, ok := y.Locate(name)
	target, err := url.Parse(address)
	if !ok || err != nil {
		return api.Errorf(http.StatusNotFound, "no ATM is named %.64q", name)
	}
	if r.Header.Get("Upgrade") != "" {
		if err := socket.CheckUpgrade(r); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(y.closing, cancel)()

	w.Header().Set("Content-Security-Policy", contentPolicy)
	reverse := httputil.ReverseProxy{
		Transport: y.transport,
		ErrorLog:  slog.NewLogLogger(y.Log.Handler(), slog.LevelDebug),
		Rewrite: func(p *httputil.ProxyRequest) {
			p.Out.URL.Path, p.Out.URL.RawPath = path, ""
			p.SetURL(target)
			// The origin has been checked here, and would be foreign there.
			for _, header := range []string{"Authorization", "Cookie", "Origin"} {
				p.Out.Header.Del(header)
			}
			for _, cookie := range r.Cookies() {
				if own, ok := strings.CutPrefix(cookie.Name, cookiePrefix(name)); ok {
					cookie.Name = own
					p.Out.AddCookie(cookie)
				}
			}
		},
		ModifyResponse: func(answer *http.Response) error {
			cookies := answer.Cookies()
			for _, header := range []string{"Content-Security-Policy", "Referrer-Policy", "X-Content-Type-Options",
				"Set-Cookie"} {
				answer.Header.Del(header)
			}
			for _, cookie := range cookies {
				cookie.Name, cookie.Path, cookie.Domain = cookiePrefix(name)+cookie.Name, Prefix+name+"/", ""
				cookie.Secure = y.Secure || r.TLS != nil
				http.SetCookie(w, cookie)
			}
			w.Header().Del("Cache-Control") // the ATM's applies
			return nil
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			httpx.Fail(w, api.Errorf(http.StatusBadGateway, "%s does not answer the panel: %v", name, err))
		},
	}
	reverse.ServeHTTP(w, r.WithContext(ctx))
	return nil
}

// admit lets a frame load the page's shell and files on the cookie alone, since it cannot send the page key.
func (y *proxy) admit(r *http.Request, path string) error {
	file, isAsset := strings.CutPrefix(path, theme.Prefix)
	isShell := path == page.Embedded || path == "/healthz" || isAsset && !strings.ContainsAny(file, "/%")
	if isShell && r.Method == http.MethodGet && y.Operator.HasCookie(r) {
		return nil
	}
	return y.Operator.Check(r)
}

// cookiePrefix sets an ATM's cookies apart, in the browser, from the panel's and any other ATM's. No name
// has a dot, so no ATM's prefix begins with another's.
func cookiePrefix(atm string) string { return atm + "." }
