import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { afterEach, beforeEach, expect, it } from 'vitest';
import { packTree } from '../../../grade/class/source/archive.js';
import { MEGABYTE } from '../../../grade/class/submission-limits.js';
import { fetchStatus, KeyRejected, upload } from '../../../grade/handin/client.js';
import { Course } from '../../../grade/handin/course.js';
import { issueKeys } from '../../../grade/handin/keys.js';
import { createServer, REQUESTS_PER_MINUTE } from '../../../grade/handin/server.js';
import { digest } from '../../../grade/host/digest.js';
import { makeReport, testResult } from '../../../grade/report/report.js';
import { Workspace } from '../class/processes.js';
import { rowsOf, tiny } from '../class/submissions.js';

const ROSTER = [{ id: 'ada', name: '=Ada' }, { id: '../bob' }, { id: 'cy' }];
const ARCHIVE = packTree(tiny());
const scored = (points) => ({
  status: 'graded',
  report: makeReport('r', [testResult({ name: 't', points })]),
  files: [],
});

let space: Workspace;
let servers = [];
beforeEach(() => {
  space = new Workspace();
});
afterEach(async () => {
  await Promise.all(servers.map((server) => server.close()));
  servers = [];
  await space.close();
});

/** The test stands in for the grader, and so decides when each result comes. */
async function serve({ roster = ROSTER, plan = {} } = {}) {
  const tasks = [];
  const grader = { grade: async (task) => void tasks.push(task), close: async () => {} };
  const notify = () => {};
  const course = await Course.open({ folder: space.folder, roster, plan, grader, notify });
  const uploads = { maxBytes: MEGABYTE, perHour: 3 };
  const server = await createServer({
    course,
    keys: await issueKeys(space.folder, roster),
    uploads,
    behindProxy: false,
    notify,
  });
  servers.push(server);
  const url = new URL(await server.listen({ host: '127.0.0.1', port: 0 }));
  const [ada, bob] = rowsOf(readFileSync(space.path('keys.csv'))).map(({ key }) => key);
  const send = (key, bytes = ARCHIVE) => upload(url, key, { name: 'lab.tar.gz', bytes }, () => {});
  const grades = (key) => fetch(new URL('grades.csv', url), { headers: { authorization: `Bearer ${key}` } });
  return { server, url, tasks, ada, bob, send, grades };
}

it("stores what the course's curl line sends before it answers", async () => {
  const { url, ada } = await serve();
  writeFileSync(space.path('lab.tar.gz'), ARCHIVE);
  writeFileSync(space.path('myapi.key'), ada);
  const form = ['-F', 'file=@lab.tar.gz', '-F', 'key=<myapi.key'];
  const curl = space.start('curl', ['-fsS', '--noproxy', '*', ...form, `${url}upload`]);
  expect(await curl.ended).toBe(0);
  expect(JSON.parse(curl.output())).toMatchObject({ student: 'ada', number: 1, sha256: digest(ARCHIVE) });
  expect(readFileSync(space.path('submissions/ada/1/handin.tar.gz'))).toEqual(ARCHIVE);
  for (const name of ['keys.json', 'keys.csv', 'staff.key']) expect(statSync(space.path(name)).mode & 0o077).toBe(0);
});

it('shows students their own latest result, and staff the whole class', async () => {
  const { url, tasks, ada, bob, send, grades } = await serve();
  await send(ada);
  await send(ada);
  await send(bob);
  await tasks[1].store(scored(2));
  await tasks[0].store(scored(1));
  expect(await fetchStatus(url, ada)).toMatchObject({ receipt: { number: 2 }, result: { report: { score: 2 } } });
  expect(await fetchStatus(url, bob)).toEqual({ version: 1, student: '../bob', receipt: expect.anything() });
  expect(readdirSync(space.path('submissions')).sort()).toEqual(['%2e.%2fbob', 'ada']);

  await expect(fetchStatus(url, 'x'.repeat(32))).rejects.toThrow(KeyRejected);
  expect((await grades(ada)).status).toBe(401);
  expect((await grades('')).status).toBe(401);
  const csv = await (await grades(readFileSync(space.path('staff.key'), 'utf8'))).text();
  expect(rowsOf(csv)).toMatchObject([
    { id: 'ada', name: "'=Ada", handin: '2', status: 'graded', score: '2' },
    { id: '../bob', status: 'waiting', score: '' },
    { id: 'cy', status: 'missing', score: '' },
  ]);
});

it('after a restart keeps keys and results, and takes up errors, leftovers and a changed plan', async () => {
  const first = await serve();
  for (const key of [first.ada, first.ada, first.bob, first.bob]) await first.send(key);
  await first.tasks[0].store(scored(1));
  await first.tasks[1].store(scored(2));
  await first.tasks[3].store({ status: 'error', message: '/srv is full', files: [] });
  expect((await fetchStatus(first.url, first.bob)).result.message).not.toContain('/srv');
  const namesOf = ({ tasks }) => Promise.all(tasks.map(async (task) => (await task.load()).name));

  const second = await serve();
  expect(await namesOf(second)).toEqual(['../bob #2', '../bob #1']);
  expect(second.tasks[0].id).toBe(first.tasks[3].id);
  expect((await second.send(first.ada)).number).toBe(3);

  await second.tasks[2].store(scored(3));
  const third = await serve({ roster: ROSTER.slice(0, 1), plan: { seed: 9 } });
  expect(await namesOf(third)).toEqual(['ada #3']);
  expect((await fetchStatus(third.url, first.ada)).result).toBeUndefined();
  await expect(third.send(first.bob)).rejects.toThrow(KeyRejected);
});

it('refuses a wrong key, a bad form, a bad archive, a large upload and a fourth try, and keeps nothing', async () => {
  const { url, tasks, ada, bob, send } = await serve();
  await expect(send('x'.repeat(32))).rejects.toThrow(KeyRejected);
  for (const size of [MEGABYTE + 1, 20 * MEGABYTE])
    await expect(send(ada, Buffer.alloc(size))).rejects.toThrow(/limit of 1 MB/);
  const cut = { body: '--b\r\nbroken', headers: { 'content-type': 'multipart/form-data; boundary=b' } };
  for (const request of [{ body: 'text' }, { body: new FormData() }, cut]) {
    expect((await fetch(new URL('upload', url), { method: 'POST', ...request })).status).toBe(400);
  }
  for (const _ of [1, 2, 3]) {
    await expect(send(ada, packTree(tiny({ files: { '../x': '' } })))).rejects.toThrow(/leads out of the archive/);
  }
  await expect(send(ada)).rejects.toThrow(/3 uploads an hour; try again in 60 min/);
  expect([tasks, readdirSync(space.path('incoming')), readdirSync(space.path('submissions'))]).toEqual([[], [], []]);
  expect((await send(bob)).number).toBe(1);
});

it('limits the requests from one address', async () => {
  const { server } = await serve();
  const statuses = [];
  for (let count = 0; count <= REQUESTS_PER_MINUTE; count++) statuses.push((await server.inject('/status')).statusCode);
  expect(statuses.slice(-2)).toEqual([401, 429]);
});
