package metrics

import (
	"cmp"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// A Server answers scrapes at /metrics and health checks at /healthz, and
// shows a live page at /.
type Server struct {
	addr    net.Addr
	http    *http.Server
	stopped chan struct{}
}

// Serve exports c, which must not be nil, and the process's own metrics, on a TCP
// address. The metrics reveal peers' addresses and are not authenticated, so a port
// alone ("9348" or ":9348") means loopback. Use "0.0.0.0:9348" to listen on every
// interface.
func Serve(address string, c *Collector) (*Server, error) {
	if _, err := strconv.Atoi(address); err == nil {
		address = ":" + address
	}
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, fmt.Errorf("%w: write PORT or HOST:PORT", err)
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port))
	if err != nil {
		return nil, err
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(c, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", c.serveHealth)
	routePage(mux, c)

	const patience = 30 * time.Second
	s := &Server{
		addr:    listener.Addr(),
		http:    &http.Server{Handler: mux, ReadTimeout: patience, WriteTimeout: patience, IdleTimeout: 4 * patience},
		stopped: make(chan struct{}),
	}
	go func() {
		defer close(s.stopped)
		_ = s.http.Serve(listener) // retries passing errors, and so returns only on Close
	}()
	return s, nil
}

func (c *Collector) serveHealth(w http.ResponseWriter, _ *http.Request) {
	if c.draining.Load() {
		http.Error(w, "draining", http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ok\n")
}

// URL returns where the metrics are.
func (s *Server) URL() string { return s.PageURL() + "metrics" }

// PageURL returns where the live page is.
func (s *Server) PageURL() string { return "http://" + s.addr.String() + "/" }

// Close stops the server, and any scrape that is under way.
func (s *Server) Close() error {
	err := s.http.Close()
	<-s.stopped
	return err
}
