//go:build !race

package offheap

func adviseHuge([]byte) {}
