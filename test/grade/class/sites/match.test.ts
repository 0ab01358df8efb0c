import { writeFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { afterAll, expect, it } from 'vitest';
import { ZipFile } from 'yazl';
import { StudentDirectory } from '../../../../grade/class/roster/directory.js';
import { parseRoster } from '../../../../grade/class/roster/roster.js';
import { matchSubmissions } from '../../../../grade/class/sites/match.js';
import { readExport } from '../../../../grade/class/sites/read-export.js';
import { writeTree } from '../../../../grade/class/source/tree.js';
import { Workspace } from '../processes.js';
import { filesIn, treeOf } from '../submissions.js';

const space = new Workspace();
afterAll(() => space.close());

const directory = new StudentDirectory(
  parseRoster(Buffer.from('id,name,email\n11,Zoë van Dam,zoe@x.edu\nbob,Bo Ng,b@x.edu\njim-bob,Jim Bob,j@x.edu\n')),
);
let made = 0;
const read = (path, notify = () => {}) =>
  readExport(path, { scratch: space.path(`${made++}/zip`), exclude: [], zone: 'UTC', directory, notify });

/** By member: the names of their submissions. Those who are not on the roster get a `?`. */
async function matched(files, given) {
  const folder = space.path(`${made++}`);
  writeTree(treeOf(Object.fromEntries(files.map((name) => [name, '']))), folder);
  const members = matchSubmissions(await read(folder), directory, given).filter(
    ({ submissions }) => submissions.length > 0,
  );
  return Object.fromEntries(
    members.map(({ id, unmatched, submissions }) => [
      unmatched ? `?${id}` : id,
      submissions.map(({ name }) => name).join(),
    ]),
  );
}

it.each([
  [
    'ids, mailboxes and names',
    ['ZOE.zip', 'bo_ng/x', 'jim-bob.7z', 'jim-bob.pdf', 'cy.pdf'],
    { 11: 'ZOE', bob: 'bo_ng', 'jim-bob': 'jim-bob', '?cy.pdf': 'cy.pdf' },
  ],
  [
    'usernames with hyphens behind a shared start',
    ['lab-bob/x', 'lab-jim-bob/x', 'lab-tim-bob/x'],
    { bob: 'lab-bob', 'jim-bob': 'lab-jim-bob', '?lab-tim-bob': 'lab-tim-bob' },
  ],
  [
    "Canvas's names, not its numbers, with another roster",
    ['ngbo_11_5_a.zip', 'LATE_anon_x8k2p_6_a.zip'],
    { bob: 'ngbo_11_5_a', '?anon_x8k2p': 'LATE_anon_x8k2p_6_a' },
  ],
  [
    'nobody when two people in Moodle have the name of one',
    ['Bo Ng_1_assignsubmission_file_/a.zip', 'Bo Ng_2_assignsubmission_onlinetext_/a.html'],
    { '?Bo Ng_1': 'Bo Ng_1_assignsubmission_file_', '?Bo Ng_2': 'Bo Ng_2_assignsubmission_onlinetext_' },
  ],
  [
    "Blackboard's attempts with no receipts, in another language",
    ['lab_1_bob_poging_2026-12-02-10-00-00_b.zip', 'lab_1_bob_poging_2026-12-01-10-00-00_z.zip', 'stray.txt'],
    { bob: 'lab_1_bob_poging_2026-12-01-10-00-00_z,lab_1_bob_poging_2026-12-02-10-00-00_b', '?stray.txt': 'stray.txt' },
  ],
  [
    'files with dates in their names as no site',
    ['ada_2026_12_a.zip', 'cy_2026_12_a.zip'],
    { '?ada_2026_12_a': 'ada_2026_12_a', '?cy_2026_12_a': 'cy_2026_12_a' },
  ],
])('matches %s', async (_, files, expected) => {
  expect(await matched(files)).toEqual(expected);
});

it('lets staff settle a match, and checks what they give', async () => {
  expect(await matched(['a=b.zip'], ['a=b=BOB'])).toEqual({ bob: 'a=b' });
  await expect(matched(['a.zip'], ['b=bob'])).rejects.toThrow(/names no submission/);
  await expect(matched(['a.zip'], ['a=cy'])).rejects.toThrow(/does not name one student/);
});

it('writes nothing outside its folder for a zip with escaping paths and links, and says what it left out', async () => {
  const zip = new ZipFile();
  zip.addBuffer(Buffer.from('..'), 'link', { mode: 0o120777 });
  for (const name of ['XX/up', 'link/through', 'bob.zip', 'bob.zip']) zip.addBuffer(Buffer.from(name), name);
  zip.end();
  writeFileSync(
    space.path('export.zip'),
    (await buffer(zip.outputStream)).toString('latin1').replaceAll('XX/', '../'),
    'latin1',
  );
  const notices = [];
  await read(space.path('export.zip'), (text) => notices.push(text));
  expect(Object.keys(filesIn(space.path(`${made - 1}`))).sort()).toEqual(['zip/bob.zip', 'zip/link/through']);
  expect(notices.join()).toMatch(/"link".*is a link.*"\.\.\/up".*leads out.*"bob.zip".*name is taken/);
  writeFileSync(space.path('page.zip'), '<html>Sign in</html>');
  await expect(read(space.path('page.zip'))).rejects.toThrow(/download it again/);
});
