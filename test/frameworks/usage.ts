// Compiled by types.test.ts, and never run.
import fastifyRateLimit from '@fastify/rate-limit';
import { rateLimit, type Store } from 'express-rate-limit';
import express, { type Request, type Response } from 'express';
import Fastify, { type FastifyReply, type FastifyRequest } from 'fastify';
import { createClient } from '../../src/client/index.js';
import {
  createMiddleware,
  createStore as forExpress,
  type StoreOptions,
} from '../../src/frameworks/express.js';
import { createPlugin, createStore as forFastify } from '../../src/frameworks/fastify.js';

const options: StoreOptions = { client: createClient(), prefix: 'api', whenUnavailable: 'allow' };

rateLimit({ store: forExpress(options) satisfies Store });
await Fastify().register(fastifyRateLimit, { store: forFastify(options) });

// @ts-expect-error The choice for an absent server has no default.
forExpress({ client: createClient(), prefix: 'api' });
// @ts-expect-error Each framework needs its own store.
rateLimit({ store: forFastify(options) });
// @ts-expect-error Each framework needs its own store.
await Fastify().register(fastifyRateLimit, { store: forExpress(options) });

const site = { client: createClient(), whenUnavailable: 'allow', policy: 'site' } as const;
express()
  .use(createMiddleware(site))
  .use(createMiddleware({ ...site, key: (req) => req.get('x-user'), onDenied: (_, res) => res.send('No.') }))
  .use(
    createMiddleware({
      ...site,
      tier: (req: Request) => req.hostname,
      onDenied: (_, res: Response) => res.render('no'),
    }),
  )
  .get('/:id', createMiddleware({ ...options, rule: { limit: 1, calendar: 'day' } }), (req, res) => {
    res.send(req.params.id);
  });
// @ts-expect-error A rule needs a window.
createMiddleware({ ...options, rule: { limit: 1 } });

await Fastify()
  .register(
    createPlugin({
      ...site,
      skip: (request) => request.url === '/',
      onDenied: (_, reply) => reply.code(503).send(),
    }),
  )
  .register(
    createPlugin({
      ...site,
      key: (request: FastifyRequest) => request.id,
      onDenied: (_, reply: FastifyReply) => reply.redirect('/'),
    }),
  )
  .get(
    '/',
    {
      config: {
        throttr: { key: (request) => request.id, onDenied: (_, reply: FastifyReply) => reply.redirect('/') },
      },
    },
    (request) => request.throttr?.remaining,
  )
  // @ts-expect-error A key is a function.
  .get('/late', { config: { throttr: { key: 'ip' } } }, () => '');
