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
    # Imports point down: cmd, applications, transport, the pure packages.
    # An entry is a prefix, or a whole path if it ends in $. The longer of an
    # allow and a deny wins.
    depguard:
      rules:
        pure:
          list-mode: lax
          files:
            - "${config-path}/{cc,pacing,ecn}/**"
            - "${config-path}/internal/{link,ring,spec,timers,tuning}/**"
            - "${config-path}/transport/internal/{control,core,datagram,engine,pmtu,recovery,stream,tcp,wire}/**"
            - "${config-path}/transport/stats/**"
            - "!$test"
          allow:
            - net/netip
          deny:
            - { pkg: net, desc: pure packages have no sockets }
            - { pkg: os, desc: pure packages do not touch the system }
            - { pkg: syscall, desc: pure packages do not touch the system }
            - { pkg: golang.org/x/sys, desc: pure packages do not touch the system }
            - { pkg: crypto/rand, desc: pure packages are given their randomness }
            - { pkg: github.com/prometheus, desc: package metrics reads snapshots instead }

        laws:
          list-mode: lax
          files:
            - "${config-path}/{cc,pacing,ecn}/**"
            - "${config-path}/internal/{link,ring,spec,timers,tuning}/**"
            - "!$test"
          allow:
            - github.com/weir/weir/cc
            - github.com/weir/weir/ecn
            - github.com/weir/weir/internal/ring
            - github.com/weir/weir/internal/spec
            - github.com/weir/weir/internal/tuning
            - github.com/weir/weir/pacing
          deny:
            - { pkg: github.com/weir/weir/, desc: the lowest layer imports nothing above it }

        engine:
          list-mode: lax
          files:
            - "${config-path}/transport/internal/{control,core,datagram,engine,handshake,pmtu,recovery,seal,stream,tcp,wire}/**"
            - "${config-path}/transport/stats/**"
            - "!$test"
          deny:
            - { pkg: github.com/weir/weir/internal/poll, desc: time comes in as an argument }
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
            - github.com/weir/weir/internal/link
            - github.com/weir/weir/internal/poll
            - github.com/weir/weir/internal/ring
            - github.com/weir/weir/internal/timers
            - github.com/weir/weir/pacing
            - github.com/weir/weir/transport
          deny:
            - { pkg: github.com/weir/weir/, desc: transport imports no command or application }
            - { pkg: github.com/prometheus, desc: package metrics reads snapshots instead }

        transport-tests:
          list-mode: lax
          files:
            - "${config-path}/transport/**_test.go"
          allow:
            - github.com/weir/weir/cc
            - github.com/weir/weir/ecn
            - github.com/weir/weir/internal/fixture
            - github.com/weir/weir/internal/link
            - github.com/weir/weir/internal/netns
            - github.com/weir/weir/internal/poll
            - github.com/weir/weir/internal/relay
            - github.com/weir/weir/internal/ring
            - github.com/weir/weir/internal/testenv
            - github.com/weir/weir/internal/timers
            - github.com/weir/weir/pacing
            - github.com/weir/weir/transport
          deny:
            - { pkg: github.com/weir/weir/, desc: transport imports no command or application }

        metrics:
          list-mode: lax
          files:
            - "${config-path}/metrics/**"
            - "!$test"
          allow:
            - github.com/weir/weir/cc/unit
            - github.com/weir/weir/ecn
            - github.com/weir/weir/transport/stats
          deny:
            - { pkg: github.com/weir/weir/, desc: metrics reads plain snapshots }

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
        path-except: ^(cc|pacing|ecn|internal/(link|ring|spec|timers|tuning)|transport/(sim|stats|internal/(control|core|datagram|engine|pmtu|recovery|stream|tcp|wire)))/
      - linters: [forbidigo]
        text: pure packages
        path: _test\.go$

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
