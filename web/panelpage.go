package web

import (
	"context"
	"io"
	"log/slog"
	"net/http"

	"calbank/internal/panel"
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
	s.router.Post("/logout", s.signOut)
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
	target := "/"
	if err := s.operator.SignIn(w, r, r.FormValue("token")); err != nil {
		if r.Header.Get("Sec-Fetch-Mode") != "navigate" {
			return err
		}
		target = "/?refused=1"
	}
	http.Redirect(w, r, target, http.StatusSeeOther)
	return nil
}

func (s *Site) signOut(w http.ResponseWriter, r *http.Request) {
	s.operator.SignOut(w, r)
	http.Redirect(w, r, "/", http.StatusSeeOther)
}
