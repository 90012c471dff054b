package release

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"calbank/e2e/internal/harness"
)

// pageRoutes are those that people link to, which the OpenAPI documents leave out.
var pageRoutes = map[string][]string{
	"atm":   {"GET /", "GET /?embed=1"},
	"panel": {"GET /", "GET /login", "POST /login", "POST /logout", "GET /ui/journal"},
}

var metricLine = regexp.MustCompile(`(?m)^# TYPE (calbank_\w+ \w+)$`)

// TestRoutes reads each role's OpenAPI document, which the tests of package web hold to its real routes.
func TestRoutes(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	nodes := d.Info().Nodes
	s := surface{}
	for role, url := range map[string]string{"panel": d.Panel.URL(), "atm": nodes[0].URL, "rti": nodes[len(nodes)-1].StatusURL} {
		_, text := fetch(t, http.MethodGet, url+"/openapi.json", "")
		document, err := openapi3.NewLoader().LoadFromData([]byte(text))
		harness.Check(t, err)
		for path, item := range document.Paths.Map() {
			for method, operation := range item.Operations() {
				s.addOperation(role+" "+method+" "+path, operation, item.Parameters)
			}
		}
		for _, route := range pageRoutes[role] {
			method, path, _ := strings.Cut(route, " ")
			if status, _ := fetch(t, method, url+path, ""); status != http.StatusNotFound && status != http.StatusMethodNotAllowed {
				s.offers(role+" "+route, "a page")
			}
		}
		_, metrics := fetch(t, http.MethodGet, url+"/metrics", "")
		for _, match := range metricLine.FindAllStringSubmatch(metrics, -1) {
			s.offers(role+" GET /metrics", match[1])
		}
	}
	s.holdTo(t, "routes.txt")
}

func fetch(t *testing.T, method, url, token string) (status int, body string) {
	request, err := http.NewRequestWithContext(t.Context(), method, url, nil)
	harness.Check(t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	harness.Check(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	harness.Check(t, err)
	return response.StatusCode, string(text)
}

func (s surface) addOperation(route string, operation *openapi3.Operation, shared openapi3.Parameters) {
	for _, parameter := range slices.Concat(shared, operation.Parameters) {
		name := parameter.Value.In + " " + parameter.Value.Name
		s.offers(route, name)
		if parameter.Value.Required {
			s.needs(route, name)
		}
	}
	if body := operation.RequestBody; body != nil {
		for _, content := range body.Value.Content {
			s.addSchema(route, "request", content.Schema, true)
		}
	}
	for status, response := range operation.Responses.Map() {
		for kind, content := range response.Value.Content {
			s.offers(route, status+" "+kind)
			if strings.HasPrefix(status, "2") {
				s.addSchema(route, status, content.Schema, false)
			}
		}
		if len(response.Value.Content) == 0 {
			s.offers(route, status)
		}
	}
}

// addSchema adds each field of a body with its types and values, and those that a request must have.
func (s surface) addSchema(route, path string, ref *openapi3.SchemaRef, request bool) {
	if ref == nil {
		return
	}
	schema := ref.Value
	for _, kind := range schema.Type.Slice() {
		if kind != openapi3.TypeObject && kind != openapi3.TypeArray {
			s.offers(route, path+" "+kind)
		}
	}
	for _, value := range schema.Enum {
		s.offers(route, fmt.Sprintf("%s = %v", path, value))
	}
	if request && len(schema.Properties) > 0 {
		s.offers(route+" "+path, "an object") // so that a new, optional part may have demands of its own
		for _, name := range schema.Required {
			s.needs(route+" "+path, name)
		}
	}
	for name, field := range schema.Properties {
		s.addSchema(route, path+"."+name, field, request)
	}
	for _, part := range slices.Concat(schema.AllOf, schema.AnyOf, schema.OneOf) {
		s.addSchema(route, path, part, request)
	}
	s.addSchema(route, path+"[]", schema.Items, request)
	s.addSchema(route, path+".*", schema.AdditionalProperties.Schema, request)
}
