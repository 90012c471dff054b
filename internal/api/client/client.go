// Package client calls the HTTP routes of an ATM, the RTI and the panel. Every call returns an
// *api.Problem for a status of 400 or more.
package client

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"calbank/internal/api"
)

const (
	maxIdleConnections = 1024 // per node, so that a load generator reuses all of its own
	maxProblemBytes    = 64 << 10
)

var shared = NewHTTPClient(nil)

// NewHTTPClient returns an HTTP client with a pool of its own that suits many concurrent calls.
// It uses no proxy and sets no overall timeout: a call ends with its context. config may be nil.
func NewHTTPClient(config *tls.Config) *http.Client {
	return &http.Client{Transport: &http.Transport{
		DialContext:         (&net.Dialer{Timeout: 5 * time.Second}).DialContext,
		TLSClientConfig:     config,
		MaxIdleConnsPerHost: maxIdleConnections,
		IdleConnTimeout:     30 * time.Second,
		DisableCompression:  true,
	}}
}

// Client calls one node with one token. It is safe for concurrent use.
type Client struct {
	url   string
	token string
	http  *http.Client
}

// New returns a client of the node at url. The token is the operator's, a customer's or "".
func New(url, token string) *Client {
	return &Client{url: strings.TrimRight(url, "/"), token: token, http: shared}
}

// Using returns a client like c that sends through h.
func (c *Client) Using(h *http.Client) *Client { return &Client{c.url, c.token, h} }

// URL returns the node's address.
func (c *Client) URL() string { return c.url }

// Token returns the token that c sends.
func (c *Client) Token() string { return c.token }

// Option adjusts one call.
type Option func(*http.Request)

// Wait replaces the patience_ms setting for this call, up to a minute.
func Wait(d time.Duration) Option {
	return func(r *http.Request) { r.URL.RawQuery = "wait=" + strings.Replace(d.String(), "µ", "u", 1) }
}

// Key sends an idempotency key, which makes a repeat the same operation.
func Key(key string) Option {
	return func(r *http.Request) { r.Header.Set("Idempotency-Key", key) }
}

// Healthy returns nil if the process answers.
func (c *Client) Healthy(ctx context.Context) error {
	return c.do(ctx, http.MethodGet, "/healthz", nil)
}

// Ready returns nil if the node would serve a request now, and otherwise why not.
func (c *Client) Ready(ctx context.Context) error { return c.do(ctx, http.MethodGet, "/readyz", nil) }

// send returns the body of a successful response, which the caller closes.
func (c *Client) send(ctx context.Context, method, path string, body any, options ...Option) (io.ReadCloser, error) {
	var content io.Reader
	if body != nil {
		data, err := api.Marshal(body)
		if err != nil {
			return nil, err
		}
		content = bytes.NewReader(data)
	}
	request, err := http.NewRequestWithContext(ctx, method, c.url+path, content)
	if err != nil {
		return nil, err
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	for _, option := range options {
		option(request)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode >= http.StatusBadRequest {
		defer response.Body.Close()
		return nil, readProblem(response)
	}
	return response.Body, nil
}

func readProblem(response *http.Response) *api.Problem {
	problem := &api.Problem{}
	data, _ := io.ReadAll(io.LimitReader(response.Body, maxProblemBytes))
	if api.Unmarshal(data, problem) != nil || problem.Detail == "" {
		problem.Detail = fmt.Sprintf("%s answered %s", response.Request.URL.Host, response.Status)
	}
	problem.Status = response.StatusCode
	problem.RetryAfter, _ = time.ParseDuration(response.Header.Get("Retry-After") + "s")
	return problem
}

// do makes a call whose answer does not matter beyond its status.
func (c *Client) do(ctx context.Context, method, path string, body any) error {
	content, err := c.send(ctx, method, path, body)
	if err != nil {
		return err
	}
	defer content.Close()
	_, err = io.Copy(io.Discard, content)
	return err
}

func call[T any](ctx context.Context, c *Client, method, path string, body any, options ...Option) (T, error) {
	var answer T
	content, err := c.send(ctx, method, path, body, options...)
	if err != nil {
		return answer, err
	}
	defer content.Close()
	data, err := io.ReadAll(content)
	if err == nil {
		err = api.Unmarshal(data, &answer)
	}
	if err != nil {
		return answer, fmt.Errorf("read the answer to %s %s: %w", method, c.url+path, err)
	}
	return answer, nil
}

func get[T any](ctx context.Context, c *Client, path string, options ...Option) (T, error) {
	return call[T](ctx, c, http.MethodGet, path, nil, options...)
}
