LINT_VERSION := v2.15.0
LINT := $(CURDIR)/bin/golangci-lint-$(LINT_VERSION)/golangci-lint
FUZZTIME ?= 20s

.PHONY: build demo cluster-demo test race lint stress fuzz bench clean

build:
	CGO_ENABLED=0 go build -o bin/sochctl ./cmd/sochctl

demo: build
	sh examples/demo.sh bin/sochctl

cluster-demo: build
	sh examples/cluster-demo.sh bin/sochctl

test:
	go test ./...

race:
	go test -race -short ./...

lint: $(LINT)
	@unformatted=$$(gofmt -l .); [ -z "$$unformatted" ] || { echo "gofmt would change: $$unformatted"; exit 1; }
	go vet ./...
	$(LINT) run
	cd bench && go vet ./... && $(LINT) run

$(LINT):
	GOBIN=$(dir $(LINT)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

# The seeded tests at length. SOCH_SEED=<n> replays one seed.
stress:
	SOCH_STRESS=1 go test -count=1 -timeout 2h ./...

# Every fuzz target in turn, for FUZZTIME each.
fuzz:
	@set -e; grep -rHo --include='*_test.go' '^func Fuzz[A-Za-z]*' . | sed 's|/[^/]*:func | |' | \
	while read -r package target; do \
		echo "$$package $$target"; go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) $$package; \
	done

# BENCHFLAGS=-quick takes a minute; BENCHFLAGS=-help lists the rest.
bench:
	cd bench && go run . $(BENCHFLAGS)

clean:
	rm -rf bin
