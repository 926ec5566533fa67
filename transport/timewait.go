package transport

// A connection can outlive its application's call to Close, after which the
// application's own limits no longer count it. These limits do, so that a peer cannot
// pile such connections up.
const (
	// maxTimeWait bounds a socket's connections that have ended and remain only to
	// answer the peer, as tcp_max_tw_buckets does in Linux. Past it the oldest is
	// dropped.
	maxTimeWait = 8192
	// maxOrphans bounds the connections whose FIN is still unacknowledged when Close
	// returns, and which therefore keep their buffers. Past it the newest is aborted.
	maxOrphans = 256
)

// noteTimeWait lists c if it has entered TIME-WAIT, and stops counting it as an orphan
// once it has ended. Its lock must be held.
func (e *endpoint) noteTimeWait(c *Conn) {
	if c.ended && !c.inTimeWait && c.engine.InTimeWait() {
		c.inTimeWait, *e.timeWait.Push() = true, c
	}
	if c.ended && c.orphan {
		c.orphan = false
		e.orphans.Add(-1)
	}
}

// evictTimeWait drops the oldest connections in TIME-WAIT, until no more than keep are
// listed.
func (e *endpoint) evictTimeWait(keep int) {
	for list := &e.timeWait; list.Len() > keep || list.Len() > 0 && (*list.Front()).retired; list.Pop() {
		c := *list.Front()
		c.mu.Lock()
		c.engine.Drop()
		e.retire(c)
		c.mu.Unlock()
	}
}

// makeOrphan lets c finish on its own, if there is room. Its lock must be held.
func (c *Conn) makeOrphan() {
	c.orphan = true
	if c.endpoint.orphans.Add(1) > maxOrphans {
		c.abort("too many connections are slow to close")
	}
}
