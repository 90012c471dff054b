package panelapi

import (
	"bufio"
	"net/http"

	"calbank/internal/api"
	"calbank/internal/panel/timeline"
	"calbank/web/internal/atmapi"
	"calbank/web/internal/httpx"
)

// export passes on the books of the ATM that has settled the most.
func (a routes) export(w http.ResponseWriter, r *http.Request) error {
	table, err := atmapi.AttachExport(w, r)
	if err != nil {
		return err
	}
	var name string
	if table != nil {
		name = table.Name
	}
	return httpx.Stream(w, func(out *bufio.Writer) error {
		source, found := timeline.Furthest(a.cluster.Peek().ATMs)
		if !found {
			return api.Errorf(http.StatusServiceUnavailable, "no ATM is up to export its books")
		}
		node, err := a.cluster.Client(source.Name)
		if err != nil {
			return err
		}
		books, err := node.Export(r.Context(), name)
		if err != nil {
			return api.Errorf(http.StatusServiceUnavailable, "%s cannot export its books: %v", source.Name, err)
		}
		defer books.Close()
		_, err = out.ReadFrom(books)
		return err
	})
}
