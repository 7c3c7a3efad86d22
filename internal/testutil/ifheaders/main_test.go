package main

import "testing"

func TestWhichHeadersHideAStatement(t *testing.T) {
	for statement, want := range map[string]bool{
		"if ok {}":                           false,
		"if err := f(); err != nil {}":       false,
		"if r.x, err = f(); err != nil {}":   false,
		"switch n := f(); { case n > 0: }":   false,
		"if r.x = f(); r.y != nil {}":        true,
		"if f(); ok {}":                      true,
		"if n++; n > 3 {}":                   true,
		"if n += 2; n > 3 {}":                true,
		"if a, b := f(), g(); a > b {}":      true,
		"if ok {} else if x := f(); done {}": true,
		"switch r.x = f(); { case ok: }":     true,
	} {
		faults, err := searchFile("f.go", []byte("package p; func _() { "+statement+" }"))
		if err != nil || (len(faults) > 0) != want {
			t.Errorf("%s: got %v, %v", statement, faults, err)
		}
	}
}
