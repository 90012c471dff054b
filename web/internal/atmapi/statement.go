package atmapi

import (
	"bufio"
	"context"
	"encoding/csv"
	"fmt"
	"math"
	"mime"
	"net/http"
	"strconv"
	"strings"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
	"calbank/web/internal/statements"
)

const (
	defaultPageLines = 50
	maxPageLines     = 500
)

func (a *routes) statement(w http.ResponseWriter, r *http.Request, session auth.Session) error {
	asCSV, err := wantsCSV(r)
	if err != nil {
		return err
	}
	var before bank.ID
	if text, err := httpx.Param(r, "before"); err != nil {
		return err
	} else if text != "" {
		if before, err = bank.ParseID(text); err != nil {
			return api.Invalid("before: %v", err)
		}
	}
	limit := defaultPageLines
	if asCSV {
		limit = math.MaxInt
	}
	if limit, err = httpx.Number(r, "limit", limit, 1, maxPageLines); err != nil {
		return err
	}
	w.Header().Set("Vary", "Accept")
	if asCSV {
		return a.statementCSV(w, r, session.Account, before, limit)
	}
	page, _, err := a.page(r.Context(), session.Account, before, limit)
	if err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusOK, page)
}

// wantsCSV also reads the format parameter, because a link cannot set Accept.
func wantsCSV(r *http.Request) (bool, error) {
	format, err := httpx.Param(r, "format")
	switch strings.ToLower(format) {
	case "csv":
		return true, nil
	case "json":
		return false, nil
	case "":
		return quality(r, "text/csv") > quality(r, "application/json"), err
	}
	return false, api.Invalid("format must be json or csv (got %.40q)", format)
}

// quality returns the weight that Accept gives to a media type that it names, and 0 to any other.
func quality(r *http.Request, mediaType string) float64 {
	for item := range strings.SplitSeq(strings.Join(r.Header.Values("Accept"), ","), ",") {
		name, parameters, err := mime.ParseMediaType(item)
		if err != nil || name != mediaType {
			continue
		}
		if q, err := strconv.ParseFloat(parameters["q"], 64); err == nil {
			return q
		}
		return 1
	}
	return 0
}

// page returns up to limit lines, and where the next page starts, which is the zero ID after the last.
func (a *routes) page(ctx context.Context, account bank.AccountID, before bank.ID, limit int) (api.Statement, bank.ID, error) {
	page := api.Statement{Account: account, Entries: []api.StatementLine{}}
	lines, next, err := a.statements.Page(ctx, account, before, limit)
	if err != nil {
		return page, bank.ID{}, err
	}
	if next != (bank.ID{}) {
		page.Next = next.String()
	}
	nameOf := OriginNames(a.node)
	for _, line := range lines {
		page.Entries = append(page.Entries, statementLine(line, account, nameOf(line.ID.Origin)))
	}
	return page, next, nil
}

// statementLine shows a payee nothing of the payer's balance, fee or reasons.
func statementLine(p statements.Line, account bank.AccountID, origin string) api.StatementLine {
	line := api.StatementLine{
		ID:         p.ID.String(),
		Tag:        p.Tag.String(),
		Late:       p.Late(),
		Time:       time.Unix(0, int64(p.ID.Stamp)).UTC().Format(api.TimeLayout),
		Origin:     origin,
		Kind:       p.Kind.String(),
		Status:     api.Outcome(bank.Answer{Reason: p.Heard}),
		Reason:     p.Heard.String(),
		Settlement: p.Correction.String(),
		Amount:     p.Amount,
	}
	line.Change, line.Fee, line.Balance = p.Effect(account)
	if p.To == account {
		line.From, line.Reason = p.Account, ""
	} else {
		line.To = p.To
	}
	if p.Kind == bank.Advice {
		line.Ref = p.Debit().String()
	}
	return line
}

var csvHeader = []string{
	"time", "id", "atm", "kind", "status", "reason", "settlement", "ref", "from", "to",
	"amount_cents", "change_cents", "fee_cents", "balance_cents",
}

func (a *routes) statementCSV(w http.ResponseWriter, r *http.Request, account bank.AccountID, before bank.ID, limit int) error {
	httpx.Attach(w, fmt.Sprintf("statement-%s.csv", account), "text/csv; charset=utf-8")
	return a.exports.run(w, string(account), func(out *bufio.Writer) error {
		rows := csv.NewWriter(out)
		rows.UseCRLF = true
		if err := rows.Write(csvHeader); err != nil {
			return err
		}
		for limit > 0 {
			page, next, err := a.page(r.Context(), account, before, min(limit, maxPageLines))
			if err != nil {
				return err
			}
			for _, line := range page.Entries {
				if err := rows.Write(csvRow(line)); err != nil {
					return err
				}
			}
			if page.Next == "" {
				break
			}
			before, limit = next, limit-len(page.Entries)
		}
		rows.Flush()
		return rows.Error()
	})
}

func csvRow(l api.StatementLine) []string {
	row := []string{l.Time, l.ID, l.Origin, l.Kind, l.Status, l.Reason, l.Settlement, l.Ref, string(l.From), string(l.To)}
	for i, text := range row {
		// A spreadsheet would run such a cell as a formula.
		if text != "" && strings.IndexByte("=+-@\t\r", text[0]) >= 0 {
			row[i] = "'" + text
		}
	}
	for _, amount := range []bank.Cents{l.Amount, l.Change, l.Fee, l.Balance} {
		row = append(row, strconv.FormatInt(int64(amount), 10))
	}
	return row
}
