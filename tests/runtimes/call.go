// Calls the URL with Go's default client, or with a bare Transport, which knows no proxy.
package main

import (
	"log"
	"net/http"
	"os"
)

func main() {
	client := http.DefaultClient
	if os.Args[1] == "bare" {
		client = &http.Client{Transport: &http.Transport{}}
	}
	if _, err := client.Get(os.Args[2]); err != nil {
		log.Fatal(err)
	}
}
