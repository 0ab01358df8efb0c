import multipart from '@fastify/multipart';
import rateLimit from '@fastify/rate-limit';
import Fastify, { type FastifyInstance, type FastifyRequest } from 'fastify';
import type { Course } from './course.js';
import { HttpProblem, unknownKey } from './http-problem.js';
import type { Keys } from './keys.js';
import { UploadDesk, type UploadLimits } from './upload.js';

export interface ServerOptions {
  course: Course;
  keys: Keys;
  uploads: UploadLimits;
  /** Take the client's address from the one proxy in front. */
  behindProxy: boolean;
  notify(text: string): void;
}

/** Generous, since a whole campus may share one address. */
export const REQUESTS_PER_MINUTE = 600;
const REQUEST_TIMEOUT_MS = 300_000;

/** The course's Makefile sends students here for a key, and when an upload fails. */
const FRONT_PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Hand in an xv6 lab</title>
<h1>Hand in an xv6 lab</h1>
<p>Your key comes from the course staff. Use <code>xv6lab handin</code>, <code>make handin</code> or this form.</p>
<form method="post" action="upload" enctype="multipart/form-data">
<p><label>Archive (.tar.gz or .zip) <input type="file" name="file" required></label></p>
<p><label>Key <input type="password" name="key" size="32" required></label></p>
<p><button>Hand in</button></p>
</form>
</html>
`;

const keyOf = (request: FastifyRequest): string => (request.headers.authorization ?? '').replace(/^Bearer /i, '');

export async function createServer(options: ServerOptions): Promise<FastifyInstance> {
  const { course, keys, notify } = options;
  const server = Fastify({
    requestTimeout: REQUEST_TIMEOUT_MS,
    trustProxy: options.behindProxy && ((_address, hop) => hop === 0),
  });
  await server.register(multipart);
  await server.register(rateLimit, {
    max: REQUESTS_PER_MINUTE,
    timeWindow: 60_000,
    errorResponseBuilder: (_, { after }) =>
      new HttpProblem(429, `your address made over ${REQUESTS_PER_MINUTE} requests a minute; try again in ${after}`),
  });

  server.addHook('onRequest', async (_, reply) => {
    reply.headers({
      'cache-control': 'no-store',
      'x-content-type-options': 'nosniff',
      'content-security-policy': "default-src 'none'; form-action 'self'; frame-ancestors 'none'",
    });
  });
  server.setErrorHandler((error: Partial<HttpProblem>, request, reply) => {
    const { statusCode = 500, retryAfterSeconds, message } = error;
    if (retryAfterSeconds) reply.header('retry-after', retryAfterSeconds);
    if (statusCode < 500) return reply.code(statusCode).send({ error: message });
    notify(`${request.method} ${request.routeOptions.url} failed: ${message}`);
    return reply.code(500).send({ error: 'the server failed; try again, and tell the staff if it lasts' });
  });
  server.setNotFoundHandler({ preHandler: server.rateLimit() }, () => {
    throw new HttpProblem(404, 'there is nothing at this address; check the URL');
  });

  const desk = new UploadDesk(course, keys, options.uploads);
  server.get('/', (_, reply) => reply.type('text/html; charset=utf-8').send(FRONT_PAGE));
  server.post('/upload', (request) => desk.receive(request));
  server.get('/status', (request) => {
    const student = keys.studentWith(keyOf(request));
    if (!student) throw unknownKey();
    return course.statusOf(student);
  });
  server.get('/grades.csv', async (request, reply) => {
    if (!keys.isStaff(keyOf(request))) throw new HttpProblem(401, 'only the staff key opens the grades');
    return reply.type('text/csv; charset=utf-8').send(await course.gradesCsv());
  });
  return server;
}
