//go:build !linux

package mem

func adviseHuge([]byte) {}

func adviseSmall([]byte) {}
