version: "2"

run:
  relative-path-mode: cfg
  build-tags:
    - compat # the tests of `make compat`
    - guest # those of `make netem` and `make disks`
    - soak # that of `make soak`
    - ship # those of `make check-deploy`

linters:
  default: standard
  enable:
    - depguard
    - errorlint
    - forbidigo
    - gocritic
    - nolintlint
    - revive
    - unconvert

  settings:
    # Imports point down: each folder of internal/ says in its doc.go what it may import.
    # An entry is a prefix, or a whole path if it ends in $. The longer of an
    # allow and a deny wins.
    depguard:
      rules:
        pure:
          list-mode: lax
          files:
            - "${config-path}/{cc,pacing,ecn}/**"
            - "${config-path}/internal/{base,link}/**"
            - "${config-path}/transport/{internal,stats}/**"
            - "!${config-path}/internal/{base/sys,link/emulator}/**"
            - "!${config-path}/transport/internal/{carrier,handshake,seal}/**"
            - "!$test"
          allow:
            - net/netip
          deny:
            - { pkg: net, desc: pure packages have no sockets }
            - { pkg: os, desc: pure packages do not touch the system }
            - { pkg: syscall, desc: pure packages do not touch the system }
            - { pkg: golang.org/x/sys, desc: pure packages do not touch the system }
            - { pkg: github.com/weir/weir/internal/base/sys, desc: pure packages do not touch the system }
            - { pkg: crypto/rand, desc: pure packages are given their randomness }
            - { pkg: github.com/prometheus, desc: package metrics reads snapshots instead }

        base:
          list-mode: lax
          files:
            - "${config-path}/internal/base/**"
            - "!$test"
          allow:
            - github.com/weir/weir/cc/unit
            - github.com/weir/weir/internal/base
          deny:
            - { pkg: github.com/weir/weir/, desc: "see internal/base/doc.go" }

        laws:
          list-mode: lax
          files:
            - "${config-path}/{cc,pacing,ecn}/**"
            - "!$test"
          allow:
            - github.com/weir/weir/cc
            - github.com/weir/weir/ecn
            - github.com/weir/weir/pacing
            - github.com/weir/weir/internal/base
          deny:
            - { pkg: github.com/weir/weir/, desc: "the laws stand only on base" }

        link:
          list-mode: lax
          files:
            - "${config-path}/internal/link/**"
            - "!$test"
          allow:
            - github.com/weir/weir/cc/unit
            - github.com/weir/weir/ecn
            - github.com/weir/weir/internal/base
            - github.com/weir/weir/internal/link
          deny:
            - { pkg: github.com/weir/weir/, desc: "see internal/link/doc.go" }

        engine:
          list-mode: lax
          files:
            - "${config-path}/transport/{internal,stats}/**"
            - "!${config-path}/transport/internal/carrier/**"
            - "!$test"
          deny:
            - { pkg: github.com/weir/weir/internal/base/sys, desc: time comes in as an argument }
            - { pkg: github.com/weir/weir/transport$, desc: the engine does not know its driver }
            - { pkg: github.com/weir/weir/transport/internal/carrier, desc: the engine has no sockets }
            - { pkg: github.com/weir/weir/transport/sim, desc: the engine does not know its driver }

        transport:
          list-mode: lax
          files:
            - "${config-path}/transport/**"
            - "!$test"
          allow:
            - github.com/weir/weir/cc
            - github.com/weir/weir/ecn
            - github.com/weir/weir/pacing
            - github.com/weir/weir/transport
            - github.com/weir/weir/internal/base
            - github.com/weir/weir/internal/link
          deny:
            - { pkg: github.com/weir/weir/, desc: "transport imports no command or application" }
            - { pkg: github.com/prometheus, desc: package metrics reads snapshots instead }

        transport-tests:
          list-mode: lax
          files:
            - "${config-path}/transport/**_test.go"
          allow:
            - github.com/weir/weir/internal/base
            - github.com/weir/weir/internal/link
            - github.com/weir/weir/internal/host
            - github.com/weir/weir/internal/testing
          deny:
            - { pkg: github.com/weir/weir/internal/, desc: "transport imports no command or application" }

        metrics:
          list-mode: lax
          files:
            - "${config-path}/metrics/**"
            - "!$test"
          allow:
            - github.com/weir/weir/cc/unit
            - github.com/weir/weir/ecn
            - github.com/weir/weir/transport/stats
            - github.com/weir/weir/internal/base
          deny:
            - { pkg: github.com/weir/weir/, desc: "metrics reads plain snapshots" }

        host:
          list-mode: lax
          files:
            - "${config-path}/internal/host/**"
            - "!$test"
          allow:
            - github.com/weir/weir/internal/base
            - github.com/weir/weir/internal/host
          deny:
            - { pkg: github.com/weir/weir/internal/, desc: "see internal/host/doc.go" }

        service:
          list-mode: lax
          files:
            - "${config-path}/internal/service/**"
            - "!$test"
          allow:
            - github.com/weir/weir/internal/base
            - github.com/weir/weir/internal/link
            - github.com/weir/weir/internal/host
            - github.com/weir/weir/internal/service
          deny:
            - { pkg: github.com/weir/weir/internal/, desc: "see internal/service/doc.go" }

        study:
          list-mode: lax
          files:
            - "${config-path}/internal/study/**"
            - "!$test"
          allow:
            - github.com/weir/weir/internal/base
            - github.com/weir/weir/internal/link
            - github.com/weir/weir/internal/host
            - github.com/weir/weir/internal/study
          deny:
            - { pkg: github.com/weir/weir/internal/, desc: "see internal/study/doc.go" }

        output:
          list-mode: lax
          files:
            - "${config-path}/internal/output/**"
            - "!$test"
          allow:
            - github.com/weir/weir/internal/base
            - github.com/weir/weir/internal/link
            - github.com/weir/weir/internal/host
            - github.com/weir/weir/internal/service
            - github.com/weir/weir/internal/study
            - github.com/weir/weir/internal/output
          deny:
            - { pkg: github.com/weir/weir/internal/, desc: "see internal/output/doc.go" }

        programs:
          list-mode: lax
          files:
            - "${config-path}/{cmd,internal/tools}/**"
            - "!$test"
          deny:
            - { pkg: github.com/weir/weir/internal/testing, desc: "see internal/testing/doc.go" }

    forbidigo:
      analyze-types: true
      forbid:
        - pattern: ^time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$
          msg: pure packages take the time as an argument
        - pattern: ^rand\.(ExpFloat64|Float\d+|Int\d*[nN]?|N|NormFloat64|Perm|Read|Seed|Shuffle|Uint\d*N?)$
          pkg: ^math/rand
          msg: pure packages are given their randomness
        - pattern: ^testing\.(T|B|F|TB)\.Skip(f|Now)?$
          msg: use testenv.Skip, which fails in CI

  exclusions:
    presets:
      - std-error-handling
    rules:
      - linters: [forbidigo]
        text: pure packages
        path-except: ^(cc|pacing|ecn|internal/(base|link)|transport/(sim|stats|internal))/
      - linters: [forbidigo]
        text: pure packages
        path: _test\.go$|^internal/(base/sys|link/emulator)/|^transport/internal/(carrier|handshake|seal)/

formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes:
        - github.com/weir/weir

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
