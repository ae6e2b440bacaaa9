// The same work in each wire format. A new workload is its frames and a row of WORKLOADS.
#include <string.h>

#include "loadgen.h"

#define PUT(out, literal) ((char*)mempcpy(out, literal, sizeof(literal) - 1))

// Defines a frame that is a key between two literals.
#define KEYED(name, before, after) \
  static char* name(char* out, uint64_t key) { return PUT(put_key(PUT(out, before), key), after); }

// Defines a frame that is always the same.
#define FIXED(name, bytes)                     \
  static char* name(char* out, uint64_t key) { \
    (void)key;                                 \
    return PUT(out, bytes);                    \
  }

#define PAYLOAD "thirty-two bytes of plain news.."

// Looked up four at a time, so that making a request costs less than serving it.
static char digits[10000][4];

__attribute__((constructor)) static void fill_digits(void) {
  for (int i = 0; i < 10000; i++) {
    for (int place = 3, left = i; place >= 0; place--, left /= 10) digits[i][place] = '0' + left % 10;
  }
}

char* put_key(char* out, uint64_t key) {
  out = PUT(out, "key:");
  out = mempcpy(out, digits[key / 100000000 % 10000], 4);
  out = mempcpy(out, digits[key / 10000 % 10000], 4);
  return mempcpy(out, digits[key % 10000], 4);
}

KEYED(insert16, "\x01\xff\xff\x04\x10\x0e\x10", "")
KEYED(patch16, "\x03\x00\x00\xff\xff\x10", "")
KEYED(decrease16, "\x03\x00\x02\x01\x00\x10", "")
FIXED(subscribe16, "\x11\x04news")
FIXED(publish16, "\x13\x04\x20\x00news" PAYLOAD)

// The TTL is in milliseconds, the unit in which watch-expiry moves it.
KEYED(insert32, "\x01\xff\xff\x00\x00\x03\x80\xee\x36\x00\x10", "")
KEYED(patch32, "\x03\x00\x00\xff\xff\x00\x00\x10", "")
KEYED(decrease32, "\x03\x00\x02\x01\x00\x00\x00\x10", "")

// One rule at a cost of 1. Both allow a million at once, so nothing is denied. The bucket regains only
// 1,000 an hour, so its record outlasts the gap between two requests, as the window's does.
#define ZERO "\0\0\0\0\0\0\0\0"
#define ONE "\x01\0\0\0\0\0\0\0"
#define THOUSAND "\xe8\x03\0\0\0\0\0\0"
#define MILLION "\x40\x42\x0f\0\0\0\0\0"
#define HOUR_MS "\x80\xee\x36\0\0\0\0\0"
KEYED(limit_window, "\x82\x01\x00" MILLION HOUR_MS ZERO ONE "\x10", "")
// This bucket takes an hour to regain the one token, so that its record can be weighed.
KEYED(limit_slow_bucket, "\x82\x01\x01" ONE HOUR_MS MILLION ONE "\x10", "")
KEYED(limit_bucket, "\x82\x01\x01" THOUSAND HOUR_MS MILLION ONE "\x10", "")
#define ALLOWED BYTES("\x01\x01???\0\0\0\0\0????\0\0\0\0" ZERO)

// DECIDE with one rule and no terms. A hold lasts an hour unless it is released, and a key may have 1,000.
KEYED(decide_sliding, "\x83\x35\0\0\x01\x02" MILLION HOUR_MS ZERO ONE "\x10", "\0")
KEYED(decide_hold, "\x83\x35\0\0\x01\x03" THOUSAND HOUR_MS ZERO ONE "\x10", "\0")
#define DECIDED(lease) BYTES("\x01\x01" lease "???\0\0\0\0\0????\0\0\0\0" ZERO ZERO)

// POLICY for the one rule of bench/one-rule.yaml, which is that of limit_window.
KEYED(policy_window,
      "\x86\x17\0\0\x03"
      "api"
      "\0\0",
      "")
#define POLICY_ALLOWED \
  BYTES("\x01\x01\x44\0\0\x01\0\0???\0\0\0\0\0????\0\0\0\0" ZERO ZERO MILLION HOUR_MS ZERO "\0\x06hourly")

// A lease is its version, the id that DECIDE gave, and its key.
static char* release_hold(char* out, uint64_t key, const char* reply) {
  enum { ID_AT = 2, ID_BYTES = 8 };
  return put_key(PUT(mempcpy(PUT(out, "\x84\x1a\0\x01"), reply + ID_AT, ID_BYTES), "\x10"), key);
}

// Calls limit.lua, which the server must hold under the digest given as script=.
static char* redis_limit(char* out, uint64_t key) {
  enum { DIGEST_BYTES = 40 };
  static const char* digest;
  if (!digest && strlen(digest = text("script")) != DIGEST_BYTES) die("script must be a SHA-1 in hex");
  out = mempcpy(PUT(out, "*7\r\n$7\r\nEVALSHA\r\n$40\r\n"), digest, DIGEST_BYTES);
  out = put_key(PUT(out, "\r\n$1\r\n1\r\n$16\r\n"), key);
  return PUT(out, "\r\n$7\r\n1000000\r\n$7\r\n3600000\r\n$1\r\n1\r\n");
}
#define REDIS_ALLOWED BYTES("*4\r\n:1\r\n:#\r\n:#\r\n:0\r\n")

KEYED(resp_limit, "*4\r\n$13\r\nTHROTTR.LIMIT\r\n$16\r\n", "\r\n$7\r\n1000000\r\n$2\r\n1h\r\n")
#define RESP_ALLOWED BYTES("*6\r\n:1\r\n:#\r\n:#\r\n:0\r\n:0\r\n$-1\r\n")
KEYED(redis_incr, "*2\r\n$4\r\nINCR\r\n$16\r\n", "\r\n")
KEYED(
    redis_increx, "*9\r\n$6\r\nINCREX\r\n$16\r\n",
    "\r\n$5\r\nBYINT\r\n$1\r\n1\r\n$6\r\nUBOUND\r\n$7\r\n1000000\r\n$2\r\nEX\r\n$4\r\n3600\r\n$3\r\nENX\r\n")
#define INCREX_ALLOWED BYTES("*2\r\n:#\r\n:1\r\n")
// The rule is that of limit_bucket.
KEYED(crab_throttle, "*5\r\n$8\r\nTHROTTLE\r\n$16\r\n", "\r\n$7\r\n1000000\r\n$4\r\n1000\r\n$4\r\n3600\r\n")
#define CRAB_ALLOWED BYTES("*5\r\n:1\r\n:1000000\r\n:#\r\n:#\r\n:0\r\n")

KEYED(redis_set, "*5\r\n$3\r\nSET\r\n$16\r\n", "\r\n$5\r\n65535\r\n$2\r\nEX\r\n$4\r\n3600\r\n")
KEYED(redis_decr, "*2\r\n$4\r\nDECR\r\n$16\r\n", "\r\n")
FIXED(redis_subscribe, "*2\r\n$9\r\nSUBSCRIBE\r\n$4\r\nnews\r\n")
FIXED(redis_publish, "*3\r\n$7\r\nPUBLISH\r\n$4\r\nnews\r\n$32\r\n" PAYLOAD "\r\n")

KEYED(memcached_set, "set ", " 0 3600 5\r\n65535\r\n")
KEYED(memcached_decr, "decr ", " 1\r\n")

// The headers are curl's. The rule is that of limit_window.
#define CURL_HEADERS "Host: 127.0.0.1:9080\r\nUser-Agent: curl/8.5.0\r\nAccept: */*\r\n"
KEYED(http_limit,
      "POST /v1/limit HTTP/1.1\r\n" CURL_HEADERS
      "Content-Type: application/json\r\nContent-Length: 56\r\n\r\n{\"key\":\"",
      "\",\"limit\":1000000,\"window\":\"1h\"}")
// The query string makes the same request take the slow way.
KEYED(http_slow_limit,
      "POST /v1/limit? HTTP/1.1\r\n" CURL_HEADERS
      "Content-Type: application/json\r\nContent-Length: 56\r\n\r\n{\"key\":\"",
      "\",\"limit\":1000000,\"window\":\"1h\"}")
KEYED(nginx_limit, "GET /limit?key=", " HTTP/1.1\r\n" CURL_HEADERS "\r\n")
#define DATE "Date: ???, ?? ??? # #:#:# GMT\r\n"
#define HTTP_ALLOWED                                                                           \
  BYTES(                                                                                       \
      "HTTP/1.1 200 OK\r\nCache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n"      \
      "Cross-Origin-Resource-Policy: same-origin\r\n" DATE                                     \
      "Connection: keep-alive\r\nKeep-Alive: timeout=75\r\nContent-Type: application/json\r\n" \
      "RateLimit-Policy: \"default\";q=1000000;w=3600\r\nRateLimit: \"default\";r=#;t=#\r\n"   \
      "Content-Length: #\r\n\r\n{\"allowed\":true,\"remaining\":#,\"resetMs\":#,\"retryMs\":0}\n")
#define NGINX_ALLOWED                                                                    \
  BYTES("HTTP/1.1 200 OK\r\nServer: nginx\r\n" DATE                                      \
        "Content-Type: image/gif\r\nContent-Length: 43\r\n"                              \
        "Last-Modified: Mon, 28 Sep 1970 06:00:00 GMT\r\nConnection: keep-alive\r\n\r\n" \
        "GIF89a????????????????????????????????????;")
KEYED(crab_post,
      "POST /throttle HTTP/1.1\r\n" CURL_HEADERS
      "Content-Type: application/json\r\nContent-Length: 84\r\n\r\n{\"key\":\"",
      "\",\"max_burst\":1000000,\"count_per_period\":1000,\"period\":3600}")
#define CRAB_POST_ALLOWED                                                          \
  BYTES(                                                                           \
      "HTTP/1.1 200 OK\r\ncontent-type: application/json\r\ncontent-length: #\r\n" \
      "date: ???, ?? ??? # #:#:# GMT\r\n\r\n"                                      \
      "{\"allowed\":true,\"limit\":1000000,\"remaining\":#,\"reset_after\":#,\"retry_after\":0}")

KEYED(express_page, "GET / HTTP/1.1\r\n" CURL_HEADERS "X-Api-Key: ", "\r\n\r\n")
#define EXPRESS_PAGE(headers)                                       \
  BYTES("HTTP/1.1 200 OK\r\nX-Powered-By: Express\r\n" headers DATE \
        "Connection: keep-alive\r\nKeep-Alive: timeout=5\r\nContent-Length: 2\r\n\r\nok")
#define EXPRESS_LEFT "RateLimit-Policy: \"default\";q=1000000;w=3600\r\nRateLimit: \"default\";r=#;t=#\r\n"

// A browser's request as a proxy passes it on. The key is both the visitor's address and its X-Api-Key.
#define BROWSER_HEADERS                                                                                  \
  "Host: localhost\r\n"                                                                                  \
  "User-Agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/126.0.0.0 " \
  "Safari/537.36\r\n"                                                                                    \
  "Accept: text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8\r\n"    \
  "Accept-Encoding: gzip, deflate, br, zstd\r\nAccept-Language: en-US,en;q=0.9\r\n"                      \
  "Cookie: session=" PAYLOAD                                                                             \
  "; theme=dark\r\nReferer: https://shop.example/\r\n"                                                   \
  "Sec-Ch-Ua: \"Chromium\";v=\"126\", \"Not.A/Brand\";v=\"24\"\r\nSec-Ch-Ua-Mobile: ?0\r\n"              \
  "Sec-Ch-Ua-Platform: \"Linux\"\r\nSec-Fetch-Dest: document\r\nSec-Fetch-Mode: navigate\r\n"            \
  "Sec-Fetch-Site: same-origin\r\nUpgrade-Insecure-Requests: 1\r\nX-Forwarded-Host: shop.example\r\n"    \
  "X-Forwarded-Method: GET\r\nX-Forwarded-Proto: https\r\nX-Forwarded-Uri: /products/42\r\n"
static char* put_visit(char* out, uint64_t key) {
  out = PUT(out, " HTTP/1.1\r\n" BROWSER_HEADERS "X-Forwarded-For: 10");
  // Each part is from 100 to 199, which gives a million addresses.
  for (uint64_t place = 10000; place > 0; place /= 100)
    out = mempcpy(PUT(out, ".1"), digits[key / place % 100] + 2, 2);
  return PUT(put_key(PUT(out, "\r\nX-Api-Key: "), key), "\r\n\r\n");
}
static char* visit_site(char* out, uint64_t key) {
  return put_visit(PUT(out, "GET /v1/forward-auth/site"), key);
}
static char* visit_api(char* out, uint64_t key) {
  return put_visit(PUT(out, "GET /v1/forward-auth/api"), key);
}
#define PAGES_LEFT "RateLimit-Policy: \"pages\";q=1000000;w=3600\r\nRateLimit: \"pages\";r=#;t=#\r\n"
#define GATEWAY_ALLOWED                                                                   \
  BYTES(                                                                                  \
      "HTTP/1.1 200 OK\r\nCache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n" \
      "Cross-Origin-Resource-Policy: same-origin\r\n" DATE                                \
      "Connection: keep-alive\r\nKeep-Alive: timeout=75\r\nContent-Length: 0\r\n" PAGES_LEFT "\r\n")
#define PROXIED(headers) \
  BYTES("HTTP/1.1 204 No Content\r\nServer: nginx\r\n" DATE "Connection: keep-alive\r\n" headers "\r\n")

// The given key and nine more at random, each between two byte strings.
static char* put_ten(char* out, uint64_t key, Bytes before, Bytes after) {
  static uint64_t keys, state;
  if (!keys) keys = number("keys", 1, 1e9);
  state += key;
  for (int i = 0; i < 10; i++) {
    out = mempcpy(put_key(mempcpy(out, before.at, before.size), key), after.at, after.size);
    key = random_below(&state, keys);
  }
  return out;
}

// Defines a frame that is a head and then ten keys.
#define TEN_KEYED(name, head, before, after)                                        \
  static char* name(char* out, uint64_t key) {                                      \
    return put_ten(PUT(out, head), key, (Bytes)BYTES(before), (Bytes)BYTES(after)); \
  }
#define TEN(text) text text text text text text text text text text

#define FLIN_VALUE "\0\0\0\x20" PAYLOAD
#define FLIN_OK BYTES("\0\0\0\0\0")
KEYED(flin_set, "\x01\0\0\0\x36\0\x10", FLIN_VALUE)
TEN_KEYED(flin_mset, "\x10\0\0\x02\x1e\0\x0a", "\0\x10", FLIN_VALUE)
TEN_KEYED(flin_mget, "\x11\0\0\0\xb6\0\x0a", "\0\x10", "")

#define REDIS_VALUE "$32\r\n" PAYLOAD "\r\n"
KEYED(redis_set_value, "*3\r\n$3\r\nSET\r\n$16\r\n", "\r\n" REDIS_VALUE)
TEN_KEYED(redis_mset, "*21\r\n$4\r\nMSET\r\n", "$16\r\n", "\r\n" REDIS_VALUE)
TEN_KEYED(redis_mget, "*11\r\n$4\r\nMGET\r\n", "$16\r\n", "\r\n")

static const Workload WORKLOADS[] = {
    {
        .name = "throttr",
        .create = {insert16, BYTES("\x01")},
        .refill = {patch16, BYTES("\x01")},
        .request = {decrease16, BYTES("\x01")},
        .subscribe = {subscribe16, BYTES("\x01")},
        .publish = {publish16, BYTES("\x01")},
        .event = BYTES("\x19\x04\x20\x00news" PAYLOAD),
    },
    {
        .name = "throttr-uint32",
        .create = {insert32, BYTES("\x01")},
        .refill = {patch32, BYTES("\x01")},
        .request = {decrease32, BYTES("\x01")},
    },
    {.name = "throttr-window", .create = {limit_window, ALLOWED}, .request = {limit_window, ALLOWED}},
    {.name = "throttr-bucket", .create = {limit_bucket, ALLOWED}, .request = {limit_bucket, ALLOWED}},
    {.name = "throttr-policy",
     .create = {policy_window, POLICY_ALLOWED},
     .request = {policy_window, POLICY_ALLOWED}},
    {.name = "throttr-slow-bucket", .create = {limit_slow_bucket, ALLOWED}},
    {
        .name = "throttr-sliding",
        .create = {decide_sliding, DECIDED(ZERO)},
        .request = {decide_sliding, DECIDED(ZERO)},
    },
    {
        .name = "throttr-holds",
        .create = {decide_hold, DECIDED("????????")},
        .request = {decide_hold, DECIDED("????????")},
        .release = release_hold,
        .released = BYTES("\x01\x01"),
    },
    {.name = "redis-window", .create = {redis_limit, REDIS_ALLOWED}, .request = {redis_limit, REDIS_ALLOWED}},
    {.name = "resp", .create = {resp_limit, RESP_ALLOWED}, .request = {resp_limit, RESP_ALLOWED}},
    {.name = "redis-incr", .create = {redis_incr, BYTES(":#\r\n")}, .request = {redis_incr, BYTES(":#\r\n")}},
    {.name = "redis-increx",
     .create = {redis_increx, INCREX_ALLOWED},
     .request = {redis_increx, INCREX_ALLOWED}},
    {.name = "throttlecrab-resp",
     .create = {crab_throttle, CRAB_ALLOWED},
     .request = {crab_throttle, CRAB_ALLOWED}},
    {.name = "throttlecrab-http",
     .create = {crab_post, CRAB_POST_ALLOWED},
     .request = {crab_post, CRAB_POST_ALLOWED}},
    {.name = "express", .request = {express_page, EXPRESS_PAGE("")}},
    {.name = "express-limited", .request = {express_page, EXPRESS_PAGE(EXPRESS_LEFT)}},
    {.name = "http", .create = {http_limit, HTTP_ALLOWED}, .request = {http_limit, HTTP_ALLOWED}},
    {.name = "http-slow", .create = {http_limit, HTTP_ALLOWED}, .request = {http_slow_limit, HTTP_ALLOWED}},
    {.name = "nginx", .create = {nginx_limit, NGINX_ALLOWED}, .request = {nginx_limit, NGINX_ALLOWED}},
    {.name = "gateway-ip", .create = {visit_site, GATEWAY_ALLOWED}, .request = {visit_site, GATEWAY_ALLOWED}},
    {.name = "gateway-header",
     .create = {visit_api, GATEWAY_ALLOWED},
     .request = {visit_api, GATEWAY_ALLOWED}},
    {.name = "nginx-ip", .create = {visit_site, NGINX_ALLOWED}, .request = {visit_site, NGINX_ALLOWED}},
    {.name = "nginx-header", .create = {visit_api, NGINX_ALLOWED}, .request = {visit_api, NGINX_ALLOWED}},
    {.name = "site-limited", .request = {visit_site, PROXIED(PAGES_LEFT)}},
    {.name = "site-unlimited", .request = {visit_site, PROXIED("")}},
    {
        .name = "redis",
        .create = {redis_set, BYTES("+OK\r\n")},
        .refill = {redis_set, BYTES("+OK\r\n")},
        .request = {redis_decr, BYTES(":#\r\n")},
        .subscribe = {redis_subscribe, BYTES("*3\r\n$9\r\nsubscribe\r\n$4\r\nnews\r\n:1\r\n")},
        .publish = {redis_publish, BYTES(":#\r\n")},
        .event = BYTES("*3\r\n$7\r\nmessage\r\n$4\r\nnews\r\n$32\r\n" PAYLOAD "\r\n"),
    },
    {.name = "flin-mset", .create = {flin_set, FLIN_OK}, .request = {flin_mset, FLIN_OK}},
    {.name = "flin-mget", .request = {flin_mget, BYTES("\x03\0\0\x01\x6a\0\x0a" TEN(FLIN_VALUE))}},
    {
        .name = "redis-mset",
        .create = {redis_set_value, BYTES("+OK\r\n")},
        .request = {redis_mset, BYTES("+OK\r\n")},
    },
    {.name = "redis-mget", .request = {redis_mget, BYTES("*10\r\n" TEN(REDIS_VALUE))}},
    {
        .name = "memcached",
        .create = {memcached_set, BYTES("STORED\r\n")},
        .refill = {memcached_set, BYTES("STORED\r\n")},
        .request = {memcached_decr, BYTES("#\r\n")},
    },
};

const Workload* find_workload(const char* name) {
  for (size_t i = 0; i < sizeof WORKLOADS / sizeof *WORKLOADS; i++) {
    if (!strcmp(name, WORKLOADS[i].name)) return WORKLOADS + i;
  }
  die("there is no workload %s", name);
}
