package codec

// stack lends word buffers to the nested steps of one encoding or decoding.
type stack struct {
	buffers [][]uint64
	used    int
}

// push lends a buffer of n words with unspecified contents. It is valid until the
// matching pop.
func (s *stack) push(n int) []uint64 {
	if s.used == len(s.buffers) {
		s.buffers = append(s.buffers, nil)
	}
	if cap(s.buffers[s.used]) < n {
		s.buffers[s.used] = make([]uint64, n+n/8)
	}
	s.used++
	return s.buffers[s.used-1][:n]
}

func (s *stack) pop(buffers int) { s.used -= buffers }
