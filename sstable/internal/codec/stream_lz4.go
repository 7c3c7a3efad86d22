package codec

import "io"

// An LZ4 block is a list of sequences, each some literal bytes and then a match:
//
//	sequence = token [literal length] literals offset:u16 [match length]
//
// The token has four bits for each length. A length that fills them goes on in further bytes, up to one below 255.
// The last sequence, and no other, ends after its literals. So compressed chunks cannot simply be joined: the
// literals that end one must become part of the first sequence of the next.
const (
	lz4LengthBits = 4
	lz4LongLength = 1<<lz4LengthBits - 1
	lz4MoreLength = 255
	lz4OffsetSize = 2
)

// streamLZ4 compresses src chunk by chunk, and joins the results into one block.
func (e *Encoder) streamLZ4(w io.Writer, src Parts) error {
	var written, end int // The content from written to end is literals that wait for a match to follow them.
	for chunk := range src.chunks() {
		out, err := e.compressChunk(chunk, LZ4)
		if err != nil {
			return err
		}
		start := end
		end += len(chunk)
		lastStart, lastLiterals := lastSequence(out)
		if lastStart == 0 {
			continue // The chunk has no match.
		}
		literals, at := readLength(out, 1, out[0]>>lz4LengthBits)
		if err := writeLiterals(w, src, written, start+literals, out[0]&lz4LongLength); err != nil {
			return err
		}
		if _, err := w.Write(out[at+literals : lastStart]); err != nil {
			return err
		}
		written = end - lastLiterals
	}
	return writeLiterals(w, src, written, end, 0)
}

// lastSequence returns where the last sequence of a sound block starts, and the number of its literals.
func lastSequence(block []byte) (start, literals int) {
	for {
		token := block[start]
		literals, at := readLength(block, start+1, token>>lz4LengthBits)
		if at+literals == len(block) {
			return start, literals
		}
		_, start = readLength(block, at+literals+lz4OffsetSize, token&lz4LongLength)
	}
}

// readLength returns the length that begins with four bits of a token and may go on at block[at], and where it ends.
func readLength(block []byte, at int, bits byte) (length, end int) {
	length = int(bits)
	for more := bits == lz4LongLength; more; at++ {
		length += int(block[at])
		more = block[at] == lz4MoreLength
	}
	return length, at
}

// writeLiterals writes a sequence up to its offset. Its literals are the content from start to end, and matchBits is
// the other half of its token.
func writeLiterals(w io.Writer, src Parts, start, end int, matchBits byte) error {
	length := end - start
	head := make([]byte, 0, 2+length/lz4MoreLength)
	head = append(head, byte(min(length, lz4LongLength))<<lz4LengthBits|matchBits)
	for rest := length - lz4LongLength; rest >= 0; rest -= lz4MoreLength {
		head = append(head, byte(min(rest, lz4MoreLength)))
	}
	if _, err := w.Write(head); err != nil {
		return err
	}
	return src.write(w, start, end)
}
