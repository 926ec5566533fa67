package transport

// A connection outlives its application's Close, and then no limit of the
// application's counts it. These do, so that a peer cannot pile them up.
const (
	// maxTimeWait bounds a socket's connections that have ended, and are in
	// TIME-WAIT or the like. Past it the oldest is dropped.
	maxTimeWait = 8192
	// maxOrphans bounds those whose end marker is still unacknowledged when Close
	// returns, which keep their buffers. Past it the newest is aborted.
	maxOrphans = 256
)

// noteTimeWait lists c if it has begun to linger. Its lock must be held.
func (e *endpoint) noteTimeWait(c *Conn) {
	if c.ended && !c.inTimeWait && c.engine.InTimeWait() {
		c.inTimeWait, *e.timeWait.Push() = true, c
	}
	if c.ended && c.orphan {
		c.orphan = false
		e.orphans.Add(-1)
	}
}

// evictTimeWait drops the oldest lingering connections, until no more than keep are listed.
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
