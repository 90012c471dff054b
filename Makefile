.PHONY: test vet lint generate generated soak dist

# The browser tests are slow under the race detector, and there the simulation runs only a few seeds,
# so these run without it. `make test PLAIN=./internal/sim` puts the browser tests under it too.
PLAIN ?= ./e2e/browser ./internal/sim
RACED = $(filter-out $(filter-out %/sim,$(shell go list $(PLAIN))),$(shell go list ./...))

# Unoptimized, SQLite compiles in seconds. The race detector would make a PIN's hash ten times slower.
# The end-to-end tests build their binaries in a subprocess, which the test cache cannot see.
test: ## Run every test; TESTFLAGS=-short leaves out Docker
	CGO_CFLAGS=-O0 go test -race -gcflags=golang.org/x/crypto/blowfish=-race=false -count=1 -timeout 14m $(TESTFLAGS) $(RACED)
	go test -count=1 -timeout 14m $(TESTFLAGS) $(PLAIN)

SEEDS ?= 5000
soak: ## Simulate SEEDS banks under faults, or replay one with SEED=n
	go test ./internal/sim -run Soak -v -timeout 0 -seeds $(SEEDS) -seed $(or $(SEED),0)

vet:
	go vet ./...
	go -C bench vet ./...

lint: ## Needs golangci-lint 2
	golangci-lint run ./...
	cd bench && golangci-lint run ./...

generate: ## Regenerate the pages' Go code from their templ files
	go run github.com/a-h/templ/cmd/templ generate -path web

generated: ## Fail if that code is out of date
	go run github.com/a-h/templ/cmd/templ generate -check -path web

dist: ## Build an archive of static binaries in dist/
	sh scripts/dist.sh

.PHONY: bench bench-docs lab-docs

bench: ## Measure every performance target beside etcd; ROWS=final,idle picks some
	go build -o bin/atm ./cmd/atm
	go -C bench build -o ../bin/etcd go.etcd.io/etcd/server/v3
	go -C bench build -o ../bin/bench .
	bin/bench -rows='$(ROWS)' $(BENCHFLAGS)

bench-docs: BENCHFLAGS += -write=docs/performance.md
bench-docs: bench ## The same, and write the table into docs/performance.md

lab-docs: ## Run the lab, and put its plots and measurements into docs/images
	go run ./cmd/atm lab --out lab-report
	mkdir -p docs/images
	cp lab-report/lab-*.svg docs/images/
	cp lab-report/results.csv docs/images/lab-results.csv

.PHONY: screenshots

screenshots: ## Retake the README's pictures in docs/images; needs Chromium and a quiet machine
	go test -count=1 ./e2e/browser -run TestReadmeScreenshots -images $(CURDIR)/docs/images
