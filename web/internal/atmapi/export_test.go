package atmapi

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"calbank/internal/api"
	"calbank/web/internal/httpx"
)

func TestAnExportThatFailsNeverLooksWhole(t *testing.T) {
	for written, wantStatus := range map[int]int{100: http.StatusInternalServerError, 100 << 10: http.StatusOK} {
		server := httptest.NewServer(httpx.Handler(func(w http.ResponseWriter, _ *http.Request) error {
			return newExports("").run(w, "1001", func(out *bufio.Writer) error {
				_, err := out.Write(make([]byte, written))
				return errors.Join(err, errors.New("the disk failed"))
			})
		}))
		defer server.Close()
		response, err := server.Client().Get(server.URL)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		_, err = io.ReadAll(response.Body)
		if response.StatusCode != wantStatus || (err != nil) != (wantStatus == http.StatusOK) {
			t.Errorf("failing after %d bytes gave %s, and reading it %v", written, response.Status, err)
		}
	}
}

func TestOneAccountCannotTakeEveryExport(t *testing.T) {
	e := newExports("")
	for i := range maxExports {
		owner := fmt.Sprint(i / maxExportsPerOwner)
		if e.Take(owner) != nil || (i+1)%maxExportsPerOwner == 0 && e.Take(owner) == nil {
			t.Fatalf("export %d: want %d for each owner", i, maxExportsPerOwner)
		}
	}
	if e.Take("new") == nil {
		t.Error("an export past the limit was admitted")
	}
	if e.Release("0"); e.Take("new") != nil {
		t.Error("a finished export left no room")
	}
}

func TestACSVCellIsNeverAFormula(t *testing.T) {
	row := csvRow(api.StatementLine{Origin: "=1+1", Balance: -9000})
	if row[2] != "'=1+1" || row[len(row)-1] != "-9000" || len(row) != len(csvHeader) {
		t.Errorf("the row is %q", row)
	}
}
