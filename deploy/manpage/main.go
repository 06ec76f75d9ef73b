// Command manpage writes gateway(1) from the program's own help, so that the
// two cannot disagree.
package main

import (
	"fmt"
	"log"
	"os"
	"os/exec"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: manpage PROGRAM")
	}
	page, err := manual(func(args ...string) (string, error) {
		out, err := exec.Command(os.Args[1], args...).Output()
		return string(out), err
	})
	if err == nil {
		_, err = fmt.Print(page)
	}
	if err != nil {
		log.Fatal(err)
	}
}
