// Hello is the program in the README.
package main

import (
	"errors"
	"fmt"
	"log"

	"github.com/soch/soch"
)

func main() {
	db, err := soch.Open("app.db", nil)
	if err != nil {
		log.Fatal(err)
	}
	putErr := db.Put([]byte("planet/mars"), []byte("2 moons"))
	value, getErr := db.Get([]byte("planet/mars"))
	fmt.Println(string(value), errors.Join(putErr, getErr, db.Close()))
}
