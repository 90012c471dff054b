package bank

// blockSize is the number of items that a queue allocates at once. With blocks, a long backlog is
// never copied as it grows, and its memory comes back as it drains.
const blockSize = 256

// queue is a first-in, first-out list with access by index.
type queue[T any] struct {
	blocks []*[blockSize]T
	head   int // the first item's index in blocks[0]
	len    int
}

func (q *queue[T]) at(i int) *T {
	i += q.head
	return &q.blocks[i/blockSize][i%blockSize]
}

func (q *queue[T]) push(item T) {
	if q.head+q.len == len(q.blocks)*blockSize {
		q.blocks = append(q.blocks, new([blockSize]T))
	}
	q.len++
	*q.at(q.len - 1) = item
}

func (q *queue[T]) pop() {
	var zero T
	*q.at(0) = zero
	q.head++
	q.len--
	switch {
	case q.head == blockSize:
		q.blocks[0] = nil
		q.blocks, q.head = q.blocks[1:], 0
	case q.len == 0:
		q.head = 0
	}
}

func (q *queue[T]) dropLast() {
	var zero T
	q.len--
	*q.at(q.len) = zero
	if last := len(q.blocks) - 1; q.head+q.len == last*blockSize {
		q.blocks[last] = nil
		q.blocks = q.blocks[:last]
	}
}

// find returns the item of a sorted queue for which compare gives 0, or nil. It gallops back from
// the end, so the cost depends on how recent the item is and not on the length of the queue.
func (q *queue[T]) find(compare func(*T) int) *T {
	low, high := 0, q.len
	for step := 1; low < high; step = min(2*step, q.len) {
		i := max(high-step, (low+high)/2)
		switch order := compare(q.at(i)); {
		case order == 0:
			return q.at(i)
		case order < 0:
			low = i + 1
		default:
			high = i
		}
	}
	return nil
}
