# Any image with Go, a C compiler, a static C library and a shell will do.
ARG BUILD_IMAGE=golang:1.26

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
# The flags of scripts/static-go.sh. The build runs no script, since one saved with CRLF would fail.
ENV CGO_ENABLED=1 CGO_CFLAGS=-O2 GOFLAGS="-trimpath -buildvcs=false -tags=sqlite_omit_load_extension,netgo,osusergo"
# SQLite takes the longest to compile, so it gets a layer that outlives changes to the code.
COPY go.mod go.sum ./
RUN go build github.com/mattn/go-sqlite3
COPY . .
RUN go build -ldflags="-s -w -linkmode=external -extldflags=-static" -o /out/bin/ ./cmd/... && mkdir /out/empty

FROM scratch
COPY --from=build /out/bin/ /usr/local/bin/
# A new volume takes its owner from the folder that it covers.
COPY --from=build --chown=65532:65532 /out/empty /data
COPY --from=build --chown=65532:65532 /out/empty /secrets
COPY config/examples/docker.yaml /etc/calbank/calbank.yaml
COPY config/examples/docker-atm-4.yaml /etc/calbank/atm-4.yaml
ENV PATH=/usr/local/bin CALBANK_CONFIG=/etc/calbank/calbank.yaml SQLITE_TMPDIR=/data
USER 65532:65532
CMD ["atm", "--help"]
