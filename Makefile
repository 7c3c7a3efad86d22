LINT_VERSION := v2.15.0
LINT := $(CURDIR)/bin/golangci-lint-$(LINT_VERSION)/golangci-lint
FUZZTIME ?= 20s
COMMIT ?= 492f131
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64

.PHONY: build demo cluster-demo test test-386 test-windows test-arm64 race lint api stress aging-at fuzz bench dist install-check clean

build:
	CGO_ENABLED=0 go build -o bin/sochctl ./cmd/sochctl

demo: build
	sh examples/demo.sh bin/sochctl

cluster-demo: build
	sh examples/cluster-demo.sh bin/sochctl

test:
	go test -timeout 30m ./...
	cd tests/conformance && go test ./...

ENGINE = . ./tests $$(go list -deps . | grep "^$$(go list -m)/")

# The engine where an int has 32 bits.
test-386:
	GOARCH=386 go test -short $(ENGINE)

# The engine under Wine, and the one part of sochctl that differs on Windows.
test-windows:
	sh scripts/test-windows.sh -short -timeout 30m $(ENGINE)
	sh scripts/test-windows.sh -run TestClosedPipe ./cmd/sochctl

# The engine under qemu-user.
# qemu-user does not pass read-ahead hints on to the kernel, so the disk's reads cannot be counted there.
test-arm64:
	sh scripts/test-arm64.sh -skip TestColdReadsComeInLargeRequests -short -timeout 30m $(ENGINE)

race:
	go test -race -short -timeout 30m ./...

lint: $(LINT)
	@unformatted=$$(gofmt -l .); [ -z "$$unformatted" ] || { echo "gofmt would change: $$unformatted"; exit 1; }
	go run ./internal/testutil/ifheaders .
	go vet ./...
	GOOS=windows go vet ./...
	$(LINT) run
	GOOS=windows $(LINT) run ./vfs ./cmd/sochctl/...
	cd bench && go vet ./... && $(LINT) run
	cd tests/conformance && go vet ./... && $(LINT) run

$(LINT):
	GOBIN=$(dir $(LINT)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

# Adds new names, flags and routes to the lists in api/.
api:
	SOCH_RECORD=1 go test -count=1 -run TestPromised ./api ./cmd/sochctl ./cluster/internal/server

# The seeded tests at length, and a year of a quiet store. SOCH_SEED=<n> replays one seed.
stress:
	SOCH_STRESS=1 go test -count=1 -timeout 2h ./...

# The aging rig against the engine of another commit. It fails at the first release, which is the default.
aging-at:
	sh scripts/aging-at.sh $(COMMIT)

# Every fuzz target in turn, for FUZZTIME each.
fuzz:
	@set -e; grep -rHo --include='*_test.go' '^func Fuzz[A-Za-z]*' . | sed 's|/[^/]*:func | |' | \
	while read -r package target; do \
		echo "$$package $$target"; go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) $$package; \
	done

# BENCHFLAGS=-quick takes a minute; BENCHFLAGS=-help lists the rest. BENCHFLAGS=trickle counts a quiet store's writes.
bench:
	cd bench && go run . $(BENCHFLAGS)

# An archive of sochctl for each platform, in dist/.
dist:
	sh scripts/dist.sh $(PLATFORMS)

# Uses the last commit, and this platform's archive, from outside the checkout.
install-check:
	sh scripts/install-check.sh

clean:
	rm -rf bin dist
