// Four goroutines ask an echo server in turn, an hour apart, and print the nanoseconds that each answer took.
package main

import (
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func main() {
	var clients sync.WaitGroup
	for number := 1; number <= 4; number++ {
		clients.Add(1)
		go func(number int) {
			defer clients.Done()
			connection, err := net.Dial("tcp", os.Args[1])
			check(err)
			time.Sleep(time.Duration(number) * time.Hour)
			request, start := fmt.Sprint("client ", number), time.Now()
			_, err = io.WriteString(connection, request)
			check(err)
			answer := make([]byte, len(request))
			_, err = io.ReadFull(connection, answer)
			check(err)
			if string(answer) != request {
				panic("wrong answer")
			}
			fmt.Println(time.Since(start).Nanoseconds())
		}(number)
	}
	clients.Wait()
}
