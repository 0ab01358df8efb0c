// The server's pages for browsers. A key is sent once, in a form, and is exchanged for a cookie: it is never in a URL.
// Every link is relative, so the server may stand under any path of a proxy.
import { randomUUID } from 'node:crypto';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { classPage, pageTitle } from '../class/page/class-page.js';
import { badge, type Html, html, makePage, type Page } from '../class/page/html.js';
import { studentDetails } from '../class/page/student-details.js';
import type { Student } from '../class/roster/roster.js';
import type { Course } from './course.js';
import { HttpProblem, unknownKey } from './http-problem.js';
import type { Keys } from './keys.js';

export type Visitor = Student | 'staff';

const COOKIE = 'xv6lab-session';
const LARGEST_FORM_BYTES = 1024;

/** Knows who sent a request, by its key or by its cookie. Sessions end when the server stops. */
export class Sessions {
  private readonly visitors = new Map<string, Visitor>();
  private readonly tokens = new Map<Visitor, string>();

  constructor(private readonly keys: Keys) {}

  visitorOf({ headers }: FastifyRequest): Visitor | undefined {
    const byKey = this.withKey((headers.authorization ?? '').replace(/^Bearer /i, ''));
    return byKey ?? this.visitors.get(new RegExp(`(?:^|; *)${COOKIE}=([\\w-]+)`).exec(headers.cookie ?? '')?.[1] ?? '');
  }

  withKey(key: string): Visitor | undefined {
    return this.keys.isStaff(key) ? 'staff' : this.keys.studentWith(key);
  }

  /** Each visitor has one token, so signing in again and again takes no memory. */
  tokenFor(visitor: Visitor): string {
    const token = this.tokens.get(visitor) ?? randomUUID();
    this.tokens.set(visitor, token);
    this.visitors.set(token, visitor);
    return token;
  }
}

/** The course's Makefile sends students here for a key, and when an upload fails. */
function frontPage(problem?: string): Page {
  const key = html`<label>Key <input type="password" name="key" autocomplete="current-password" required></label>`;
  const body = html`<main class="narrow"><h1>Hand in an xv6 lab</h1>
<p class="soft">Your key comes from the course staff. Use <code>xv6lab handin</code>, <code>make handin</code> or this form.</p>
${problem !== undefined && html`<p class="card" role="alert">${badge('error')}${problem}</p>`}
<form class="card" id="hand-in" method="post" action="upload" enctype="multipart/form-data"><h2>Hand in</h2>
<label>Archive, such as .tar.gz or .zip <input type="file" name="file" required></label>${key}<button>Hand in</button></form>
<form class="card" id="sign-in" method="post" action="sign-in"><h2>See your results</h2>${key}<button>Sign in</button></form>
</main>`;
  return makePage('Hand in an xv6 lab', body);
}

const navigation = (links: Html): Html =>
  html`<nav>${links}<form method="post" action="sign-out"><button>Sign out</button></form></nav>`;

function send(reply: FastifyReply, { markup, policy }: Page): FastifyReply {
  return reply
    .header('content-security-policy', `${policy}; frame-ancestors 'none'`)
    .type('text/html; charset=utf-8')
    .send(markup);
}

/** A browser asks for HTML first. `xv6lab` and curl do not. */
export const isFromBrowser = ({ headers }: FastifyRequest): boolean => headers.accept?.startsWith('text/html') ?? false;

export const sendProblemPage = (reply: FastifyReply, problem: string): FastifyReply => send(reply, frontPage(problem));

/** With no Path, a cookie goes only to the folder of the address that set it. */
function setCookie(reply: FastifyReply, value: string): FastifyReply {
  const secure = reply.request.protocol === 'https' ? '; Secure' : '';
  return reply.header('set-cookie', `${COOKIE}=${value}; HttpOnly; SameSite=Strict${secure}`);
}

export function signIn(reply: FastifyReply, sessions: Sessions, visitor: Visitor): FastifyReply {
  return setCookie(reply, sessions.tokenFor(visitor)).redirect(visitor === 'staff' ? 'class' : 'results', 303);
}

export function requireStaff(sessions: Sessions, request: FastifyRequest): void {
  if (sessions.visitorOf(request) !== 'staff') throw new HttpProblem(401, 'only the staff key opens the grades');
}

export function addPages(server: FastifyInstance, course: Course, sessions: Sessions): void {
  const title = pageTitle(course.options.choice?.lab);
  const { policy } = course;
  const formOptions = { parseAs: 'string', bodyLimit: LARGEST_FORM_BYTES } as const;
  server.addContentTypeParser('application/x-www-form-urlencoded', formOptions, (_, body, done) =>
    done(null, new URLSearchParams(String(body))),
  );

  server.get('/', (_, reply) => send(reply, frontPage()));
  server.post('/sign-in', ({ body }, reply) => {
    const visitor = sessions.withKey((body instanceof URLSearchParams && body.get('key')) || '');
    if (!visitor) throw unknownKey();
    return signIn(reply, sessions, visitor);
  });
  server.post('/sign-out', (_, reply) => setCookie(reply, '; Max-Age=0').redirect('./', 303));

  server.get('/results', async (request, reply) => {
    const visitor = sessions.visitorOf(request);
    if (!visitor || visitor === 'staff') throw new HttpProblem(401, 'sign in with your key to see your results');
    const { row, details } = await course.recordForStudent(visitor);
    const hidesScores = course.options.plan.rubric?.runs.some(({ show }) => show === 'nothing');
    const body = html`<main>${navigation(html`<a href="./">Hand in</a><a href="results">Refresh</a>`)}${studentDetails(row, details, policy)}
${hidesScores && html`<p class="soft">These scores leave out hidden tests, which may also change the attempt that counts.</p>`}</main>`;
    return send(reply, makePage(title, body));
  });
  server.get('/class', (request, reply) => {
    requireStaff(sessions, request);
    const links = html`<a href="gradebook.csv" download>gradebook.csv</a><a href="grades.csv" download>grades.csv</a>`;
    const linkTo = ({ id }: { id: string }): string => `student?id=${encodeURIComponent(id)}`;
    return send(reply, classPage({ title, rows: course.rows(), policy, linkTo, navigation: navigation(links) }));
  });
  server.get<{ Querystring: { id?: unknown } }>('/student', async (request, reply) => {
    requireStaff(sessions, request);
    const student = course.options.roster.find(({ id }) => id === request.query.id);
    if (!student) throw new HttpProblem(404, 'no student on the roster has that id');
    const { row, details } = await course.recordForStaff(student);
    const body = html`<main>${navigation(html`<a href="class">← The class</a>`)}${studentDetails(row, details, policy)}</main>`;
    return send(reply, makePage(title, body));
  });
}
