// Usage: main ADDRESS TOKEN tour|call|call-without-resending. It prints what redis-clients.test.ts expects, as JSON.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"

	"github.com/redis/go-redis/v9"
)

var ctx = context.Background()

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func thrice(pipe redis.Pipeliner, key string) (replies []any) {
	for range 3 {
		pipe.Do(ctx, "THROTTR.LIMIT", key, 2, "1m")
	}
	for _, command := range must(pipe.Exec(ctx)) {
		replies = append(replies, command.(*redis.Cmd).Val())
	}
	return replies
}

func tour(client *redis.Client) any {
	lease := must(client.Do(ctx, "THROTTR.LIMIT", "job", 1, "1m", "ALGORITHM", "concurrency").Slice())[5]
	release := func() int { return must(client.Do(ctx, "THROTTR.RELEASE", lease).Int()) }
	return map[string]any{
		"pipeline":    thrice(client.Pipeline(), "piped"),
		"transaction": thrice(client.TxPipeline(), "queued"),
		"releases":    []int{release(), release()},
		"error":       fmt.Sprint(client.Do(ctx, "THROTTR.LIMIT", "k", "many", "1m").Err()),
		"throttle":    must(client.Do(ctx, "CL.THROTTLE", "cell", 15, 30, 60).Result()),
	}
}

func call(client *redis.Client) any {
	reply, err := client.Do(ctx, "THROTTR.LIMIT", "k", 5, "1m").Result()
	if err != nil {
		return map[string]any{"error": err.Error(), "auth": redis.IsAuthError(err)}
	}
	return reply
}

func main() {
	options := &redis.Options{Addr: os.Args[1], Password: os.Args[2]}
	act := call
	switch os.Args[3] {
	case "tour":
		act = tour
	case "call-without-resending":
		options.MaxRetries = -1
	}
	fmt.Println(string(must(json.Marshal(act(redis.NewClient(options))))))
}
