package main

import (
	"context"
	"io"
	"net/http"
	"strconv"
	"sync"
	"syscall/js"

	"calbank/internal/panel/timeline"
	"calbank/web/tab"
)

// maxOrders is how many orders may wait for the clock. Only a key that is held down makes more.
const maxOrders = 64

// page answers the messages of bank.js.
type page struct {
	bank   *tab.Tab
	orders chan tab.Order

	mu sync.Mutex
	// These are by the page's own numbers.
	sockets map[int]*tab.Socket
	enders  map[int]func() // of sockets and requests
}

func newPage(bank *tab.Tab) *page {
	return &page{bank: bank, orders: make(chan tab.Order, maxOrders), sockets: map[int]*tab.Socket{}, enders: map[int]func(){}}
}

// receive must not block, since the browser's one thread waits for it.
func (p *page) receive(message js.Value) {
	p.mu.Lock()
	defer p.mu.Unlock()
	id := message.Get("id").Int()
	switch message.Get("kind").String() {
	case "fetch":
		ctx, cancel := context.WithCancel(context.Background())
		p.enders[id] = cancel
		go p.answer(id, func() (fields, error) { return p.fetch(ctx, message) })
	case "openRecording":
		go p.answer(id, func() (fields, error) { return fields{}, p.bank.OpenRecording(bodyOf(message)) })
	case "dial":
		socket := p.bank.Dial(message.Get("url").String(), func(text []byte) { post("text", fields{"id": id, "text": string(text)}) })
		p.sockets[id], p.enders[id] = socket, socket.Close
		go p.answer(id, func() (fields, error) {
			<-socket.Closed()
			return fields{}, nil
		})
	case "send":
		if socket, open := p.sockets[id]; open {
			socket.Send([]byte(message.Get("text").String()))
		}
	case "end":
		if end, open := p.enders[id]; open {
			end()
		}
	case "pace":
		select {
		case p.orders <- tab.Order{Speed: message.Get("speed").Float(), Step: steps[message.Get("step").String()]}:
		default:
		}
	}
}

// steps are the kinds of message that the page can step to.
var steps = map[string]func(*timeline.Message) bool{
	"message":   func(*timeline.Message) bool { return true },
	"operation": func(m *timeline.Message) bool { return !m.IsPromise() },
}

// answer tells the page the outcome of some work, and forgets its number.
func (p *page) answer(id int, work func() (fields, error)) {
	result, err := work()
	p.mu.Lock()
	delete(p.sockets, id)
	delete(p.enders, id)
	p.mu.Unlock()
	if err != nil {
		result = fields{"error": err.Error()}
	}
	result["id"] = id
	post("done", result)
}

func (p *page) fetch(ctx context.Context, message js.Value) (fields, error) {
	request, err := http.NewRequestWithContext(ctx, message.Get("method").String(), message.Get("url").String(), bodyOf(message))
	if err != nil {
		return nil, err
	}
	request.ContentLength = int64(message.Get("body").Length())
	for i, headers := 0, message.Get("headers"); i < headers.Length(); i++ {
		request.Header.Add(headers.Index(i).Index(0).String(), headers.Index(i).Index(1).String())
	}
	response, err := p.bank.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	// The body goes over in parts, since memory that WebAssembly has once taken is never given back.
	body := parts{js.Global().Get("Array").New()}
	if _, err := io.Copy(body, response.Body); err != nil {
		return nil, err
	}
	headers := fields{}
	for name := range response.Header {
		headers[name] = response.Header.Get(name)
	}
	return fields{"status": response.StatusCode, "headers": headers, "parts": body.array}, nil
}

// unread reads the browser's bytes where they are, so that a file too large is refused before it is copied.
type unread struct{ bytes js.Value }

func bodyOf(message js.Value) io.Reader { return &unread{message.Get("body")} }

func (u *unread) Read(into []byte) (int, error) {
	if u.bytes.Length() == 0 {
		return 0, io.EOF
	}
	n := js.CopyBytesToGo(into, u.bytes)
	u.bytes = u.bytes.Call("subarray", n)
	return n, nil
}

// parts writes to an array of the browser's.
type parts struct{ array js.Value }

func (p parts) Write(data []byte) (int, error) {
	part := js.Global().Get("Uint8Array").New(len(data))
	p.array.Call("push", part)
	return js.CopyBytesToJS(part, data), nil
}

// Reached is part of [tab.Observer].
func (p *page) Reached(speed float64) { post("reached", fields{"speed": speed}) }

// Stepped is part of [tab.Observer].
func (p *page) Stepped(m *timeline.Message) {
	if m == nil {
		post("stepped", fields{"text": "Nothing of the kind arrived in " + tab.LongestStep.String() + "."})
		return
	}
	post("stepped", fields{"text": m.Describe(), "name": m.Name(), "at": strconv.FormatInt(int64(m.At), 10)})
}
