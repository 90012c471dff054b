package web

import (
	"context"
	"io"
	"log/slog"
	"net/http"

	"calbank/internal/panel"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
	"calbank/web/internal/page"
	"calbank/web/internal/panelapi"
	"calbank/web/internal/panelpage"
)

// NewReplay returns the panel's page over a saved recording, with no bank behind it.
func NewReplay(recording io.Reader, access Access, log *slog.Logger) (*Site, error) {
	saved, err := panel.ReadRecording(recording)
	if err != nil {
		return nil, err
	}
	site, err := newSite("replay", access, httpx.Policy{}, log)
	if err != nil {
		return nil, err
	}
	site.mountProbes(func() string { return "" })
	site.mountPanelPage(page.Panel{Replay: saved})
	return site, nil
}

// mountPanelPage adds the operator's page, its sign-in and its recording.
func (s *Site) mountPanelPage(deps page.Panel) {
	deps.Operator, deps.Sockets, deps.Log = s.operator, s.sockets, s.log
	s.router.Method(http.MethodGet, "/login", httpx.Handler(s.signIn))
	s.router.Method(http.MethodPost, "/login", httpx.Handler(s.signIn))
	s.router.Method(http.MethodPost, "/logout", httpx.Handler(s.signOut))
	panelpage.Mount(s.router, deps)
	panelapi.MountRecording(s.admin, func(ctx context.Context) panel.Recording {
		if deps.Bank != nil {
			deps.Bank.Audit(ctx)
		}
		return deps.Recording()
	})
}

// signIn redirects at once, which takes the token out of the address bar. A browser with a wrong token,
// as from the link of an earlier bank, goes to the page that asks for one.
func (s *Site) signIn(w http.ResponseWriter, r *http.Request) error {
	pageKey, err := s.operator.SignIn(w, r, r.FormValue("token"))
	switch {
	case err == nil:
		http.Redirect(w, r, "/?"+auth.PageKeyParam+"="+pageKey, http.StatusSeeOther)
	case r.Header.Get("Sec-Fetch-Mode") == "navigate":
		http.Redirect(w, r, "/?refused=1", http.StatusSeeOther)
	default:
		return err
	}
	return nil
}

func (s *Site) signOut(w http.ResponseWriter, r *http.Request) error {
	if err := s.operator.SignOut(w, r); err != nil {
		return err
	}
	http.Redirect(w, r, "/", http.StatusSeeOther)
	return nil
}
