# Usage: redis-py.py PORT TOKEN tour|call|call-without-resending. It prints what redis-clients.test.ts expects, as JSON.
import json
import sys

import redis

port, token, act = sys.argv[1:]
options = {"retry": None} if act == "call-without-resending" else {}
client = redis.Redis(host="127.0.0.1", port=int(port), password=token, **options)


def attempt(*command):
    try:
        return client.execute_command(*command)
    except redis.RedisError as error:
        return {"error": str(error), "auth": isinstance(error, redis.AuthenticationError)}


def thrice(pipe, key):
    for _ in range(3):
        pipe.execute_command("THROTTR.LIMIT", key, 2, "1m")
    return pipe.execute()


def tour():
    lease = client.execute_command("THROTTR.LIMIT", "job", 1, "1m", "ALGORITHM", "concurrency")[5]
    return {
        "pipeline": thrice(client.pipeline(transaction=False), "piped"),
        "transaction": thrice(client.pipeline(), "queued"),
        "releases": [client.execute_command("THROTTR.RELEASE", lease) for _ in range(2)],
        "error": attempt("THROTTR.LIMIT", "k", "many", "1m")["error"],
        "throttle": client.execute_command("CL.THROTTLE", "cell", 15, 30, 60),
    }


print(json.dumps(tour() if act == "tour" else attempt("THROTTR.LIMIT", "k", 5, "1m")))
