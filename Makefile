# See docs/development.md.

GO       ?= go
FUZZTIME ?= 10s
SEED     ?= 0
# STORIES is the former name of CASES.
STORIES  ?= 100000
CASES    ?= $(STORIES)
SOAK     ?= 20m
MODULES  := . bench deploy

VERSION ?= $(shell deploy/version.sh)
PREFIX  ?= /usr/local
DIST    ?= dist
ARCHES  ?= amd64 arm64

LINT_VERSION := v2.15.0
LINT_DIR     := $(firstword $(subst :, ,$(shell $(GO) env GOPATH 2>/dev/null)))/bin
LINT         := $(LINT_DIR)/golangci-lint-$(LINT_VERSION)

# Only the race detector needs a C compiler.
export CGO_ENABLED := 0
# It is part of the build cache's key, so tests and builds share their work only if all have it.
export GOFLAGS := $(strip $(shell $(GO) env GOFLAGS 2>/dev/null) -trimpath)

# each runs a command in every module, and stops at the first failure.
each = set -e; for module in $(MODULES); do (cd $$module && $(1)); done

.PHONY: build install dist dashboards check-deploy demo test race compat soak netem disks lint linter cross bench sweep papers fuzz clean

build:
	$(GO) build -ldflags '-X main.release=$(VERSION)' -o bin/weir ./cmd/weir

# After `make`, `sudo make install` has nothing to build, so root needs no Go.
bin/weir: go.mod $(shell find cc cmd ecn internal metrics pacing transport -type f)
	$(MAKE) build

install: bin/weir
	DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' deploy/install.sh

# The binary for this machine is always built, since it writes the man pages.
dist: HOST = $(shell $(GO) env GOHOSTARCH)
dist:
	set -e; for arch in $(sort $(HOST) $(ARCHES)); do \
		GOOS=linux GOARCH=$$arch $(GO) build -ldflags '-s -X main.release=$(VERSION)' -o $(DIST)/weir-linux-$$arch ./cmd/weir; \
	done
	set -e; for arch in $(ARCHES); do NATIVE=$(DIST)/weir-linux-$(HOST) deploy/debian/build.sh $(DIST) $(VERSION) $$arch; done
	cd $(DIST) && sha256sum $(ARCHES:%=weir-linux-%) $(ARCHES:%=weir_$(VERSION)_%.deb) >SHA256SUMS

dashboards:
	$(GO) run -C deploy ./dashgen grafana/dashboards

check-deploy:
	ARCHES='$(ARCHES)' $(GO) test -C deploy -count=1 -tags ship $(TESTFLAGS) ./check

demo: build
	bin/weir demo

# Results are never cached: some depend on the kernel, or on a binary that the
# test builds, and the cache sees neither. The end-to-end tests mostly wait, so
# more tests and packages run at once than there may be cores. Vetting is for lint.
# With FULL=true, the tests that are mostly volume do all of it.
test: export WEIR_UNDER_TEST := $(CURDIR)/bin/weir-under-test
test: export WEIR_TEST_FULL := $(FULL)
test:
	$(GO) build -ldflags -s -o bin/weir-under-test ./cmd/weir
	$(call each,$(GO) test -count=1 -vet=off -p 3 -parallel 4 $(TESTFLAGS) $$([ $$module != . ] || echo $(LONGEST)) ./...)

# These start first, so that no core is idle at the end.
LONGEST := ./internal/testing/e2e ./internal/testing/e2e/habits ./internal/tools/papers ./internal/testing/e2e/disks \
	./cmd/weir ./internal/testing/e2e/front ./transport/sim ./transport ./internal/study/lab

# Under the detector these would take minutes and could show nothing: they compute
# on one goroutine, or only drive the built binary.
UNRACED := cc|ecn|pacing|transport/sim|internal/(link|output|study/(model|scenario)|testing/(e2e|fixture|soak)|tools)

race: export CGO_ENABLED := 1
race:
	$(GO) test -count=1 -vet=off -race -short $(TESTFLAGS) $$($(GO) list ./... | grep -Ev '/weir/($(UNRACED))(/|$$)')

# The tests build each release from git's history.
compat:
	$(GO) test -count=1 -vet=off -parallel 4 -tags compat $(TESTFLAGS) ./internal/testing/e2e/release

# The test has its own deadlines, since SOAK may be any length.
soak:
	$(GO) test -count=1 -v -tags soak -timeout 0 ./internal/testing/soak -soak $(SOAK) -seed $(SEED)

netem disks:
	GO=$(GO) .ci/guest $@

lint: $(LINT)
	$(call each,$(GO) vet ./...)
	$(call each,$(LINT) run --config $(CURDIR)/.golangci.yml ./...)

linter: $(LINT)

# The version is in the name, so that another copy is neither used nor replaced.
$(LINT):
	mkdir -p $(LINT_DIR)
	set -e; tmp=$$(mktemp -d $@.XXXXXX); trap 'rm -rf $$tmp' EXIT; \
	GOBIN=$$tmp GOGC=400 $(GO) install -ldflags -s github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION); \
	mv $$tmp/golangci-lint $@

cross:
	GOOS=linux GOARCH=arm64 $(GO) build ./...

bench: build
	$(GO) build -C bench -o ../bin/weir-bench .
ifdef BENCH
	bin/weir-bench $(BENCH)
else
	@failed=0; for bench in flow 'flow --pace 1Gbit' crowd 'auto paths' tcp cp; do \
		echo "== $$bench"; bin/weir-bench $$bench || failed=1; \
	done; exit $$failed
endif

# Run inside the package's directory, go test shows its progress as it goes.
sweep:
	$(GO) test -C transport/sim -v -timeout 0 -run '^TestRandomCases' -seed $(SEED) -cases $(CASES)

papers:
	$(GO) run ./internal/tools/papers $(PAPERS)

# go test fuzzes one target at a time. With -list it prints a package's targets
# and then "ok PACKAGE".
fuzz:
	@set -e; listing=$$($(GO) test -list '^Fuzz' ./...) || { echo "$$listing"; exit 1; }; \
	echo "$$listing" | \
	awk '/^Fuzz/ { names[n++] = $$1 } /^ok/ { for (i = 0; i < n; i++) print $$2, names[i]; n = 0 }' | \
	while read -r package name; do \
		echo "$$package $$name"; \
		$(GO) test -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1s $$package; \
	done

clean:
	rm -rf bin dist
