// What students really upload: every kind of archive, archives in archives, clones and bundles.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, renameSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { afterAll, describe, expect, it } from 'vitest';
import { withSourceNotes } from '../../../grade/class/lab.js';
import { packTree } from '../../../grade/class/source/archive.js';
import { openSubmission } from '../../../grade/class/source/open-submission.js';
import { writeTar } from '../../../grade/class/source/tar.js';
import { writeTree } from '../../../grade/class/source/tree.js';
import { MEGABYTE, Refusal } from '../../../grade/class/submission-limits.js';
import { Workspace } from './processes.js';
import { commit, git, tiny, treeOf, wrapped } from './submissions.js';

const space = new Workspace();
afterAll(() => space.close());

let made = 0;
function folderOf(tree) {
  const folder = space.path(`folder-${made++}`);
  writeTree(tree, folder);
  return folder;
}

/** `command` writes the archive to $1. */
function packed(folder, command, extension = '') {
  const out = space.path(`archive-${made++}${extension}`);
  execFileSync('sh', ['-c', command, 'sh', out], { cwd: folder, env: { ...process.env, LC_ALL: 'C.UTF-8' } });
  return readFileSync(out);
}
const sevenZip = (folder, flags = '') => packed(folder, `7z a -mx=1 ${flags} "$1" . > /dev/null`, '.7z');
const deflate64 = (folder) => packed(folder, '7z a -mx=1 -mm=Deflate64 "$1" . > /dev/null', '.zip');

const treesOf = async (handedIn, choice) => (await openSubmission(handedIn, choice)).map(({ tree }) => tree);
const refusalOf = (handedIn, choice) =>
  openSubmission(handedIn, choice).then(
    () => 'accepted',
    (error) => (error instanceof Refusal ? error.message : Promise.reject(error)),
  );

const ELF = Buffer.from('7f454c46020101000000000000000000', 'hex');

describe('an archive', () => {
  const sources = tiny({ files: { 'user/é 笔记.txt': 'text '.repeat(100) } });
  sources.set('run.sh', { bytes: Buffer.from('true'), executable: true });
  const folder = folderOf(wrapped('my lab', sources));

  it.each([
    ['.tar.xz', () => packed(folder, 'tar -cJf "$1" .')],
    ['.tar.bz2', () => packed(folder, 'tar -cjf "$1" .')],
    ['.7z', () => sevenZip(folder)],
    ['Deflate64 .zip', () => deflate64(folder)],
    ['.tar.gz that a browser gzipped again', () => gzipSync(packTree(sources))],
    [
      '.zip with a .tar.gz and a report',
      () =>
        packed(
          folderOf(
            treeOf({
              'lab-tiny-handin.tar.gz': packTree(sources),
              'a.pdf': '',
              'pictures.zip': packTree(treeOf({ 'a.png': '' })),
            }),
          ),
          'zip -qr "$1" .',
          '.zip',
        ),
    ],
  ])('is read from a %s', async (_, pack) => {
    expect(await treesOf(pack())).toEqual([sources]);
  });

  it('keeps links inside a .7z, and follows none out of it', async () => {
    const linked = folderOf(tiny());
    symlinkSync('time.txt', `${linked}/hours`);
    symlinkSync(space.path('secret'), `${linked}/absolute`);
    writeFileSync(space.path('secret'), 'secret');
    expect(await treesOf(sevenZip(linked, '-snl'))).toEqual([tiny({ files: { hours: '3\n' } })]);
  });

  it('is refused past the same limits in these formats, and at any depth', async () => {
    const swelling = Buffer.concat(Array(129).fill(execFileSync('xz', ['-0'], { input: Buffer.alloc(MEGABYTE) })));
    expect(await refusalOf(packTree(treeOf({ 'a.xz': swelling })))).toMatch(/unpacks to more than 128 MB/);
    const large = folderOf(tiny({ files: { 'big.txt': '' } }));
    truncateSync(`${large}/big.txt`, 33 * MEGABYTE);
    expect(await refusalOf(sevenZip(large))).toMatch(/pass 32 MB at "big.txt"/);
    const half = Buffer.concat(Array(65).fill(gzipSync(Buffer.alloc(MEGABYTE))));
    expect(await refusalOf(packTree(treeOf({ 'a.gz': half, 'b.gz': half })))).toMatch(
      /^it unpacks to more than 128 MB/,
    );
    const nested = [1, 2, 3, 4].reduce((inner) => packTree(treeOf({ 'a.tgz': inner })), packTree(tiny()));
    expect(await refusalOf(nested)).toMatch(/too many archives inside archives/);
  });

  it('is refused if it is cut short or has a password, or holds two different checkouts', async () => {
    expect(await refusalOf(sevenZip(folder).subarray(0, 200))).toMatch(/damaged/);
    expect(await refusalOf(packed(folder, 'tar -cJf "$1" .').subarray(0, 300))).toMatch(/damaged/);
    for (const flags of ['-pword', '-pword -mhe']) expect(await refusalOf(sevenZip(folder, flags))).toMatch(/password/);
    const two = (other) => packTree(treeOf({ 'a.tgz': packTree(tiny()), 'b.tar': writeTar(other) }));
    expect(await refusalOf(two(tiny({ prints: '' })))).toMatch(/different checkouts, "a.tgz" and "b.tar"/);
    expect(await treesOf(two(tiny()))).toEqual([tiny()]);
  });

  it('with a folder for each lab gives the lab that is wanted', async () => {
    const labs = new Map([...wrapped('1', tiny({ files: { 'conf/lab.mk': 'LAB=util' } })), ...wrapped('2', tiny())]);
    expect(await treesOf(packTree(labs), { lab: 'tiny' })).toEqual([tiny()]);
  });
});

describe('binary files', () => {
  const data = Buffer.from([1, 0, 0, 0, 0, 2]);
  const kept = { 'user/table.bin': data, 'font.img': data, 'words.gz': gzipSync(data) };
  const disk = Buffer.concat([Buffer.alloc(4096), ELF]);
  const programs = {
    'blob.dat': ELF,
    'disk.raw': disk,
    'k.gz': gzipSync(ELF),
    'k.tar': writeTar(treeOf({ k: ELF })),
    'k.txt': execFileSync('xz', { input: ELF }),
    lib: '!<arch>\n',
  };

  it('are kept if they are data, and dropped if they are or may hold programs', async () => {
    const [{ tree, dropped }] = await openSubmission(packTree(tiny({ files: { ...kept, ...programs } })));
    expect(tree).toEqual(tiny({ files: kept }));
    expect(dropped).toEqual(Object.keys(programs).sort());
  });

  it('that a failed build needed get it refused, not scored 0', () => {
    const failed = (buildError) => ({ status: 'graded', report: { score: 0, buildError }, files: [] });
    const origin = { notes: [], dropped: ['blob.dat'] };
    expect(
      withSourceNotes(failed("make: *** No rule to make target 'blob.dat', needed by 'fs.img'."), origin),
    ).toMatchObject({
      status: 'refused',
      report: undefined,
      message: expect.stringContaining('needs "blob.dat"'),
    });
    expect(withSourceNotes(failed('a.c:1: error'), origin).status).toBe('graded');
  });
});

describe('a git repository', () => {
  const starter = tiny();
  const work = (text) => tiny({ files: { 'kernel/work.c': text } });
  const choice = { lab: 'tiny', starter };

  /** On the branch `main`, with the lab on `branch`. */
  function cloneWith(main, branch = 'tiny') {
    const folder = space.path(`clone-${made++}`);
    commit(folder, main, '2026-11-01T00:00:00Z');
    git(folder, 'checkout', '-qb', branch);
    commit(folder, work('early'), '2026-12-01T00:00:00Z');
    commit(folder, work('late'), '2026-12-03T00:00:00Z');
    git(folder, 'checkout', '-q', 'main');
    return folder;
  }

  it.each([
    ['another lab', tiny({ files: { 'conf/lab.mk': 'LAB=util\n' } }), 'tiny'],
    ['only a README', treeOf({ README: 'see the branches' }), 'tiny'],
    ['the untouched starter', starter, 'my-work'],
  ])('that has %s checked out is graded from the branch with the lab', async (_, main, branch) => {
    const folder = cloneWith(main, branch);
    // A fresh clone knows the branch only as origin's, in packed-refs.
    git(space.folder, 'clone', '-q', '--no-local', folder, `${folder}-again`);
    const bundle = packed(folder, 'git bundle create -q "$1" --all');
    for (const handedIn of [
      [folder],
      [`${folder}-again`],
      packed(folder, 'zip -qr "$1" .', '.zip'),
      bundle,
      packTree(treeOf({ 'lab.bundle': bundle })),
    ]) {
      expect(await openSubmission(handedIn, choice)).toMatchObject([
        { tree: work('late'), notes: [expect.stringContaining(`"${branch}"`)] },
      ]);
    }
  });

  it('is refused if two branches may hold the lab, until staff choose one', async () => {
    const folder = cloneWith(starter, 'one');
    git(folder, 'branch', 'two', 'one~');
    expect(await refusalOf([folder], choice)).toMatch(/may be on "one", "two"; give --branch/);
    expect(await treesOf([folder], { ...choice, branch: 'two' })).toEqual([work('early')]);
    expect(await refusalOf([folder], { branch: '--all' })).toMatch(
      /no branch "--all"; its branches are "main", "one", "two"/,
    );
    expect(await refusalOf(packed(folder, 'git bundle create -q "$1" main..one'))).toMatch(/lacks the earlier commits/);
    expect(await refusalOf(packed(folder, 'git bundle create -q "$1" --all').subarray(0, -30))).toMatch(/damaged/);
  });

  it('is refused with its branches if none holds the lab', async () => {
    const refusal = await refusalOf([cloneWith(treeOf({ README: '' }))], { lab: 'cow' });
    expect(refusal).toBe('no branch of its repository holds the lab; its branches are "main", "tiny"');
  });

  it('is graded as it is on disk, but under a deadline by its commits', async () => {
    const folder = cloneWith(starter);
    git(folder, 'checkout', '-q', 'tiny');
    writeTree(work('not committed'), folder);
    expect(await treesOf([folder], choice)).toEqual([work('not committed')]);
    expect(await openSubmission([folder], { ...choice, deadline: Date.parse('2026-12-02') })).toMatchObject([
      { tree: work('early'), commit: { time: Date.parse('2026-12-01') } },
      { tree: work('late'), notes: [expect.any(String), expect.stringContaining('not committed')] },
    ]);
    expect(await treesOf([folder], { ...choice, deadline: Date.parse('2026-12-04') })).toEqual([work('late')]);
  });

  it('never has its hooks, settings or alternates used', async () => {
    const folder = cloneWith(treeOf({ README: '' }));
    const touch = `touch ${space.path('ran')}`;
    const hooks = ['post-checkout', 'reference-transaction', 'post-index-change'];
    for (const hook of hooks) writeFileSync(`${folder}/.git/hooks/${hook}`, `#!/bin/sh\n${touch}\n`, { mode: 0o755 });
    writeFileSync(`${folder}/.git/info/attributes`, '* filter=x export-ignore\n');
    // Git would stop at the last line, had it read the file at all.
    writeFileSync(
      `${folder}/.git/config`,
      `[core]\nfsmonitor=${touch}\npager=${touch}\n[filter "x"]\nsmudge=${touch}\n[[[`,
    );
    expect(await treesOf([folder], choice)).toEqual([work('late')]);
    expect(existsSync(space.path('ran'))).toBe(false);

    renameSync(`${folder}/.git/objects`, space.path('elsewhere'));
    writeTree(treeOf({ 'objects/info/alternates': `${space.path('elsewhere')}\n` }), `${folder}/.git`);
    expect(await refusalOf([folder], choice)).toMatch(/damaged/);
    rmSync(`${folder}/.git/objects`, { recursive: true });
    symlinkSync(space.path('elsewhere'), `${folder}/.git/objects`);
    expect(await refusalOf([folder], choice)).toMatch(/damaged/);
  });

  it('does not count against the limits on source', async () => {
    const loose = Array.from({ length: 10_001 }, (_, index) => [`.git/objects/00/${index}`, '']);
    const history = treeOf({
      ...Object.fromEntries(loose),
      '.git/HEAD': '',
      '.git/objects/pack/a.pack': randomBytes(33 * MEGABYTE),
    });
    expect(await treesOf(writeTar(new Map([...history, ...tiny()])))).toEqual([tiny()]);
  });
});
