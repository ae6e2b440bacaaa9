// An Express application with one limited route: `site.js LIMITER STORE_PORT PORT`. Both limiters set the same headers.
import express from 'express';

const [limiterName, storePort, port] = process.argv.slice(2);
const LIMIT = 1_000_000;
const WINDOW_SECONDS = 3600;
const keyOf = (request) => request.get('x-api-key');

const LIMITERS = {
  none: () => (_request, _response, next) => next(),
  async 'throttr-native'() {
    const { createMiddleware } = await import('../dist/frameworks/express.js');
    return createMiddleware({
      client: `throttr://127.0.0.1:${storePort}`,
      whenUnavailable: 'throw',
      prefix: 'default',
      key: keyOf,
      rule: { limit: LIMIT, window: WINDOW_SECONDS * 1000 },
    });
  },
  async 'rate-limiter-flexible'() {
    const [{ Redis }, { RateLimiterRedis }] = await Promise.all([
      import('ioredis'),
      import('rate-limiter-flexible'),
    ]);
    const storeClient = new Redis(Number(storePort), '127.0.0.1', { enableAutoPipelining: true });
    const limiter = new RateLimiterRedis({ storeClient, points: LIMIT, duration: WINDOW_SECONDS });
    return async (request, response, next) => {
      const { remainingPoints, msBeforeNext } = await limiter.consume(keyOf(request));
      response.setHeader('RateLimit-Policy', `"default";q=${LIMIT};w=${WINDOW_SECONDS}`);
      response.setHeader('RateLimit', `"default";r=${remainingPoints};t=${Math.ceil(msBeforeNext / 1000)}`);
      next();
    };
  },
};

express()
  .use(await LIMITERS[limiterName]())
  .get('/', (_request, response) => response.end('ok'))
  .listen(Number(port), '127.0.0.1');
