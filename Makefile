.PHONY: quick test fuzz soak vet lint generate generated dist

# With a release's flags, every target shares its compiled packages, SQLite above all, with the Docker
# and archive tests.
export GOFLAGS += -trimpath -tags=sqlite_omit_load_extension,netgo,osusergo
export CGO_CFLAGS = -O2

ALL = $(shell go list ./...)
# These start real processes. They build the commands in a subprocess, which the test cache cannot see.
LIVE = calbank/e2e% calbank/internal/drive $(addprefix calbank/cmd/atm/internal/,bench demo lab)
# The race detector has nothing to watch in these: they have one goroutine, or run binaries that are built without it.
PLAIN = $(addprefix calbank/,e2e/docker e2e/project e2e/release e2e/sizes bank config fed/cal fed/quorum internal/audit config/textfile \
	internal/experiment/library)
# It makes these many times slower, so it takes only their RACED tests. `make test RACED=.` gives it all.
SLOW = $(addprefix calbank/,e2e e2e/browser e2e/commands fed cmd/atm/internal/lab)
RACED = Chaos|ComeAndGo|PanelRecovers|SimultaneousRepeats|JoinAtOnce|Launch|JoinRefuses|Workers
# Unoptimized, SQLite compiles in seconds. The detector would make a PIN's hash ten times slower.
RACE = CGO_CFLAGS=-O0 GORACE=atexit_sleep_ms=0 go test -race -gcflags=golang.org/x/crypto/blowfish=-race=false -count=1 -timeout 20m

quick: ## Before a commit: the format, the tests that start no process, and the release's guard
	@test -z "$$(gofmt -l . | tee /dev/stderr)"
	@echo go test -short, where no process is started
	@go test -short -p 4 -parallel 8 $(filter-out $(LIVE),$(ALL))
	go test -short -count=1 ./e2e/project ./e2e/release

# The simulation runs twice: under the detector it takes only a few seeds.
test: ## Run every test; TESTFLAGS=-short leaves out Docker
	$(RACE) $(TESTFLAGS) $(filter-out $(PLAIN) $(SLOW),$(ALL))
	$(RACE) $(TESTFLAGS) -run '$(RACED)' $(SLOW)
	go test -count=1 -timeout 20m $(TESTFLAGS) $(SLOW) $(PLAIN) ./internal/sim
	go -C bench test -count=1 $(TESTFLAGS) ./...

FUZZTIME ?= 2m
fuzz: ## Fuzz every target for FUZZTIME; FUZZ=Entry picks some
	sh scripts/fuzz.sh '$(FUZZ)' -fuzztime $(FUZZTIME) $(FUZZFLAGS)

SEEDS ?= 5000
soak: ## Simulate SEEDS banks under faults, or replay one with SEED=n
	go test ./internal/sim -run 'TestSoak|TestTroubles' -v -timeout 0 -seeds $(SEEDS) -seed $(or $(SEED),0)

.PHONY: breaks
breaks: ## Take each of the quorum's rules out of the code, and require that the simulation notices
	go test ./internal/sim -run Breaks -v -timeout 0 -plant

vet:
	go vet ./...
	GOOS=js GOARCH=wasm go vet ./cmd/site/worker ./internal/realtime
	go -C bench vet ./...

lint: ## Needs golangci-lint 2
	golangci-lint run ./...
	GOOS=js GOARCH=wasm golangci-lint run --tests=false ./cmd/site/worker ./internal/realtime
	cd bench && golangci-lint run ./...

generate: ## Regenerate the pages' Go code from their templ files
	go run github.com/a-h/templ/cmd/templ generate -path web

generated: ## Fail if that code is out of date
	go run github.com/a-h/templ/cmd/templ generate -check -path web

.PHONY: site
site: ## Write the static site, a whole bank in a browser tab, to dist/site; needs only Go
	rm -rf dist/site
	CGO_ENABLED=0 go run ./cmd/site dist/site

dist: ## Build an archive of static binaries in dist/
	sh scripts/dist.sh

.PHONY: bench bench-docs lab-docs

bench: ## Measure every performance target beside etcd and PostgreSQL; ROWS=final,idle picks some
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
