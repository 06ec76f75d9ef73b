GO ?= go
GOTESTFLAGS ?=
FUZZTIME ?= 10m
LINT_VERSION := v2.15.0
LINT := bin/golangci-lint-$(LINT_VERSION)

.PHONY: build test lint soak writes fuzz tools

build:
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/gateway ./cmd/gateway

test: tools
	$(GO) test $(GOTESTFLAGS) ./...

tools:
	@sh .ci/tools

lint: $(LINT)
	@unformatted=$$(gofmt -l .); if [ -n "$$unformatted" ]; then echo "gofmt would change:"; echo "$$unformatted"; exit 1; fi
	$(GO) vet ./...
	$(GO) vet -tags failpoints ./...
	GOARCH=386 GO386=softfloat CGO_ENABLED=0 $(GO) build -o /dev/null ./cmd/gateway
	$(LINT) run ./...

$(LINT):
	GOBIN=$(CURDIR)/bin $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
	mv bin/golangci-lint $@

# 1,000 kills and 1,000,000 events; see docs/reliability.md.
soak:
	$(GO) test ./test -run '^TestSoak$$' -count=1 -v -timeout 30m -soak.kills=1000 -soak.events=1000000

# What an idle and an average station write to the disk.
writes:
	$(GO) test ./test -run '^TestDailyWrites$$' -count=1 -v -timeout 30m -writes.events=100

fuzz:
	@set -e; for package in $$($(GO) list ./...); do \
		for target in $$($(GO) test -list '^Fuzz' $$package | grep '^Fuzz'); do \
			$(GO) test $$package -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME); \
		done; \
	done
