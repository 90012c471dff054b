package panelapi

import (
	"context"
	"net/http"

	"github.com/go-chi/chi/v5"

	"calbank/internal/panel"
)

// MountRecording adds the route that saves a recording to a router that admits only the operator.
func MountRecording(router chi.Router, take func(context.Context) panel.Recording) {
	router.Get("/api/v1/recording", func(w http.ResponseWriter, r *http.Request) {
		recording := take(r.Context())
		name := "calbank-" + recording.Timeline.End().Format("2006-01-02-150405") + ".recording"
		w.Header().Set("Content-Type", "application/octet-stream")
		w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
		if recording.Write(w) != nil {
			panic(http.ErrAbortHandler) // Ending the response normally would pass half a file off as whole.
		}
	})
}
