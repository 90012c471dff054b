package web

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"calbank/internal/api"
	"calbank/internal/class"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"
	"github.com/go-chi/chi/v5"
)

func init() {
	openapi3filter.RegisterBodyDecoder("application/x-ndjson", openapi3filter.PlainBodyDecoder)
}

// reply is a whole response.
type reply struct {
	status    int
	header    http.Header
	body      string
	operation string // its id in the OpenAPI document, or ""
}

func (r reply) decode(t testing.TB, into any) {
	t.Helper()
	if err := json.Unmarshal([]byte(r.body), into); err != nil {
		t.Fatalf("%v in %s", err, r.body)
	}
}

// want checks the status, and that the body has each of parts.
func (r reply) want(t testing.TB, status int, parts ...string) reply {
	t.Helper()
	if r.status != status || slices.ContainsFunc(parts, func(p string) bool { return !strings.Contains(r.body, p) }) {
		t.Errorf("%s: got %d %.300s, want %d with %q", r.operation, r.status, r.body, status, parts)
	}
	if kind := r.header.Get("Content-Type"); status >= 400 && r.operation != "" && kind != "application/problem+json" {
		t.Errorf("%s: a %d came as %s", r.operation, status, kind)
	}
	return r
}

// send makes a request, such as "GET /healthz", with headers as name and value in turn. It follows no redirect.
func (b *testBank) send(node, token, line, body string, headers ...string) (*http.Request, reply) {
	b.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request := must(http.NewRequestWithContext(b.t.Context(), method, b.url(node)+path, strings.NewReader(body)))(b.t)
	request.Header.Set("Content-Type", "application/json")
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	request.Host = request.Header.Get("Host")
	response, err := b.http.Transport.RoundTrip(request)
	if err != nil {
		b.t.Fatal(err)
	}
	defer response.Body.Close()
	return request, reply{status: response.StatusCode, header: response.Header, body: string(must(io.ReadAll(response.Body))(b.t))}
}

// call is like send, and holds the response to the OpenAPI document that the node serves.
// A request that succeeds is held to it too.
func (b *testBank) call(node, token, line, body string, headers ...string) reply {
	b.t.Helper()
	request, r := b.send(node, token, line, body, headers...)
	route, parameters, err := b.document(node).router.FindRoute(request)
	if err != nil {
		b.t.Fatalf("%s: %v", line, err)
	}
	r.operation = route.Operation.OperationID
	input := &openapi3filter.RequestValidationInput{
		Request: request, PathParams: parameters, Route: route,
		Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc},
	}
	request.Body = io.NopCloser(strings.NewReader(body))
	if err := openapi3filter.ValidateRequest(b.t.Context(), input); err != nil && r.status < 300 {
		b.t.Errorf("%s succeeded against the document: %v", line, err)
	}
	err = openapi3filter.ValidateResponse(b.t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: input, Status: r.status, Header: r.header, Body: io.NopCloser(strings.NewReader(r.body)),
	})
	if err != nil {
		b.t.Errorf("the answer to %s departs from the document: %v", line, err)
	}
	return r
}

type document struct {
	*openapi3.T
	router routers.Router
}

// documents are by node. Every testBank serves the same ones.
var documents sync.Map

func (b *testBank) document(node string) document {
	b.t.Helper()
	if known, ok := documents.Load(node); ok {
		return known.(document)
	}
	_, r := b.send(node, "", "GET /openapi.json", "")
	spec := must(openapi3.NewLoader().LoadFromIoReader(bytes.NewBufferString(r.body)))(b.t)
	d := document{spec, must(legacy.NewRouter(spec))(b.t)} // NewRouter validates it.
	documents.Store(node, d)
	return d
}

// operations returns the documented operations by "METHOD PATH".
func (d document) operations() map[string]*openapi3.Operation {
	all := map[string]*openapi3.Operation{}
	for path, item := range d.Paths.Map() {
		for method, operation := range item.Operations() {
			all[method+" "+path] = operation
		}
	}
	return all
}

func TestTheDocumentListsExactlyTheRoutes(t *testing.T) {
	b := startBank(t)
	for _, node := range []string{"atm-1", "rti", "panel"} {
		routed := []string{"GET /healthz", "GET /metrics", "GET /openapi.json", "GET /readyz"}
		err := chi.Walk(b.processes[node].site.router, func(method, path string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
			if strings.HasPrefix(path, "/api/") {
				routed = append(routed, method+" "+path)
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		slices.Sort(routed)
		same(t, node, slices.Sorted(maps.Keys(b.document(node).operations())), routed)
	}
}

func TestEveryDocumentedOperationWorksAsDocumented(t *testing.T) {
	b := startBank(t)
	worked := map[string]bool{"atm-1 socket": true} // which has tests of its own
	try := func(node, token, line, body string) reply {
		t.Helper()
		r := b.call(node, token, line, body)
		if r.status >= 300 {
			t.Errorf("%s at %s: %d %s", line, node, r.status, r.body)
		}
		worked[node+" "+r.operation] = true
		return r
	}
	nodes := []string{"atm-1", "rti", "panel"}
	for _, node := range nodes {
		for _, path := range []string{"/healthz", "/readyz", "/metrics", "/openapi.json"} {
			try(node, "", "GET "+path, "")
		}
	}

	var session struct{ Token string }
	var receipt struct{ ID string }
	try("atm-1", "", "POST /api/v1/login", `{"account":"1001","pin":"1111"}`).decode(t, &session)
	try("atm-1", session.Token, "POST /api/v1/deposits?wait=30s", `{"amount_cents":5}`).decode(t, &receipt)
	try("atm-1", session.Token, "POST /api/v1/withdrawals?wait=30s", `{"amount_cents":100000000}`)
	try("atm-1", session.Token, "POST /api/v1/transfers?wait=30s", `{"to":"1002","amount_cents":5}`)
	for _, line := range []string{"GET /api/v1/balance", "GET /api/v1/operations/" + receipt.ID, "GET /api/v1/statement?limit=3", "POST /api/v1/logout"} {
		try("atm-1", session.Token, line, "")
	}

	for _, path := range []string{"accounts", "accounts/1001", "balances?limit=2", "journal", "tail", "export", "events", "diagram", "state"} {
		try("atm-1", operatorToken, "GET /api/v1/admin/"+path, "")
	}
	try("atm-1", operatorToken, "POST /api/v1/admin/accounts", `{"id":"2001","pin":"1234"}`)
	try("atm-1", operatorToken, "PUT /api/v1/admin/settings", `{"settings":{"mode":"consistency-first","patience_ms":2000},"revision":1}`)
	try("atm-1", operatorToken, "PUT /api/v1/admin/faults", `{"spec":{},"revision":1}`)
	try("rti", operatorToken, "PUT /api/v1/admin/faults", `{"spec":{},"revision":1}`)
	try("rti", operatorToken, "GET /api/v1/admin/state", "")
	try("rti", operatorToken, "POST /api/v1/admin/relays", `{"relays":[{"from":"atm-1","stamp":"1"}]}`)

	try("panel", operatorToken, "POST /api/v1/accounts", `{"id":"2002","pin":"1234","amount_cents":1,"overdraft_limit_cents":2,"overdraft_fee_cents":3}`)
	var card api.ClassCard
	var described api.Class
	code := class.Keys{OperatorToken: operatorToken}.Code()
	b.class.Ask("race", api.Question{Text: "Who is paid?", Choices: []string{"one", "both"}})
	try("panel", "", "POST /api/v1/class/cards", `{"code":"`+code+`"}`).decode(t, &card)
	try("panel", "", "GET /api/v1/class?code="+code, "").decode(t, &described)
	try("panel", "", "POST /api/v1/class/votes",
		fmt.Sprintf(`{"account":%q,"pin":%q,"question":%d,"choice":1}`, card.Account, card.PIN, described.Question.Number))

	try("panel", operatorToken, "PATCH /api/v1/settings", `{"tolerance_ms":0.5,"stand_in_limit_cents":null}`)
	try("panel", operatorToken, "PUT /api/v1/faults", `{"links":[{"from":"*","to":"*","latency_ms":25,"jitter_ms":0},{"from":"atm-1","to":"atm-2","cut":true}],
		"partition":[["atm-3"]],"nodes":[{"name":"atm-2","clock_skew_ms":-80,"slow_ms":0}]}`)
	for _, line := range []string{
		"GET /api/v1/settings", "GET /api/v1/faults", "DELETE /api/v1/faults", "GET /api/v1/recording", "GET /api/v1/export?table=accounts",
		"POST /api/v1/nodes/atm-2/kill", "GET /api/v1/cluster", "POST /api/v1/nodes/atm-2/start",
	} {
		try("panel", operatorToken, line, "")
	}

	try("panel", operatorToken, "PATCH /api/v1/settings", `{"quorum":true}`)
	b.await("all are active under quorum", func() bool {
		epoch := b.state("atm-1").Status.Epoch
		return epoch != nil && epoch.Quorum && epoch.Change == "" && len(epoch.Active) == 3
	})
	try("panel", operatorToken, "POST /api/v1/members?wait=0s", `{"name":"atm-4"}`)
	try("atm-1", operatorToken, "PUT /api/v1/admin/members/atm-4", "")
	try("atm-1", operatorToken, "DELETE /api/v1/admin/members/atm-4", "")
	for _, line := range []string{
		"DELETE /api/v1/members/atm-4", "POST /api/v1/nodes/atm-2/destroy", "POST /api/v1/nodes/atm-3/destroy",
		"POST /api/v1/nodes/atm-1/recover", "POST /api/v1/reset",
	} {
		try("panel", operatorToken, line, "")
	}

	for _, node := range nodes {
		for line, operation := range b.document(node).operations() {
			if !worked[node+" "+operation.OperationID] {
				t.Errorf("%s at %s was not tried", line, node)
			}
		}
	}
}
