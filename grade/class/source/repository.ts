// Reads commits from a student's git repository or bundle. Git never runs in that repository: it runs in an empty one
// of ours, which is lent the student's objects and nothing else. So no hook, filter, setting or alternate takes effect.
import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { devNull } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { execa } from 'execa';
import { quoteLine } from '../../host/one-line.js';
import { MEGABYTE, Refusal, SOURCE_LIMITS } from '../submission-limits.js';
import { SourceBuilder } from './sources.js';
import { TooMuchUnpacked, type Tree } from './tree.js';

const HASH = /^[0-9a-f]{40}$/;
const OBJECT_FILE = /^([0-9a-f]{2}\/[0-9a-f]{38}|pack\/[\w-]+\.(pack|idx))$/;
const REF_LINE = /^([0-9a-f]{40}) (\S+)$/gm;
const BRANCH_REF = /^refs\/(?:heads|remotes\/([^/]+))\/(?!HEAD$)(.+)$/;
const LONGEST_REF_FILE = 4 * MEGABYTE;
const SYMBOLIC_LINK_MODE = '120000';

export interface Commit {
  hash: string;
  /** The committer's date, in milliseconds. It comes from the student's own clock. */
  time: number;
}

export interface Branch {
  name: string;
  tip: string;
}

/** The paths of the plain files under a folder. Links are not followed. */
function* plainFilesIn(root: string, folder = ''): Generator<string> {
  if (!lstatSync(join(root, folder), { throwIfNoEntry: false })?.isDirectory()) return;
  for (const entry of readdirSync(join(root, folder), { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isFile()) yield path;
    else yield* plainFilesIn(root, path);
  }
}

function readSmallFile(path: string): string {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  return stats?.isFile() && stats.size <= LONGEST_REF_FILE ? readFileSync(path, 'utf8').replaceAll('\r', '') : '';
}

const refsIn = (text: string): Map<string, string> =>
  new Map([...text.matchAll(REF_LINE)].map(([, hash, name]) => [name, hash]));

export class Repository {
  /** Hashes by full name, such as refs/heads/mmap. */
  private refs = new Map<string, string>();
  /** The commit that is checked out. */
  head: string | undefined;

  private constructor(private readonly folder: string) {
    for (const name of ['refs', 'objects/pack']) mkdirSync(join(folder, name), { recursive: true });
    writeFileSync(join(folder, 'HEAD'), 'ref: refs/heads/none\n');
  }

  /** `scratch` is a new folder, which the caller removes afterwards. */
  static ofGitFolder(gitFolder: string, scratch: string): Repository {
    const repository = new Repository(scratch);
    for (const path of plainFilesIn(join(gitFolder, 'objects'))) {
      if (!OBJECT_FILE.test(path)) continue;
      const link = join(scratch, 'objects', path);
      if (!existsSync(dirname(link))) mkdirSync(dirname(link));
      symlinkSync(resolve(gitFolder, 'objects', path), link);
    }
    const read = (path: string): string => readSmallFile(join(gitFolder, path)).trim();
    const boundaries = read('shallow')
      .split('\n')
      .filter((line) => HASH.test(line));
    if (boundaries.length > 0) writeFileSync(join(scratch, 'shallow'), `${boundaries.join('\n')}\n`);
    const loose = [...plainFilesIn(gitFolder, 'refs')].map((name) => `${read(name)} ${name}`);
    repository.refs = refsIn([read('packed-refs'), ...loose].join('\n'));
    const head = read('HEAD');
    repository.head = HASH.test(head) ? head : repository.refs.get(head.replace(/^ref: /, ''));
    return repository;
  }

  /** The format is that of gitformat-bundle(5): a list of refs, an empty line, and a pack. */
  static async ofBundle(bundle: Buffer, scratch: string): Promise<Repository> {
    const end = bundle.subarray(0, LONGEST_REF_FILE).indexOf('\n\n');
    const header = bundle.toString('utf8', 0, end);
    if (/^-/m.test(header)) {
      throw new Refusal('the git bundle lacks the earlier commits; make it with "git bundle create lab.bundle --all"');
    }
    const repository = new Repository(scratch);
    await repository.git(['index-pack', '--stdin'], bundle.subarray(end + 2));
    repository.refs = refsIn(header);
    const tips = new Set(repository.refs.values());
    repository.head = repository.refs.get('HEAD') ?? (tips.size === 1 ? [...tips][0] : undefined);
    return repository;
  }

  /** A name stands for the local branch if there is one, else for origin's, else for another remote's. */
  branches(): Branch[] {
    const rank = (remote: string | undefined): number => (remote === undefined ? 0 : remote === 'origin' ? 1 : 2);
    const found = [...this.refs].flatMap(([ref, tip]) => {
      const match = BRANCH_REF.exec(ref);
      return match ? [{ name: match[2], tip, rank: rank(match[1]) }] : [];
    });
    const tips = new Map(found.sort((a, b) => b.rank - a.rank).map(({ name, tip }) => [name, tip]));
    return [...tips].map(([name, tip]) => ({ name, tip })).sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  /** The states that a branch has been in, newest first. Commits that were merged into it are not among them. */
  async history(tip: string): Promise<Commit[]> {
    const lines = (await this.git(['rev-list', '--first-parent', '--timestamp', tip])).toString().trim().split('\n');
    return lines.map((line) => line.split(' ')).map(([seconds, hash]) => ({ hash, time: 1000 * Number(seconds) }));
  }

  /** A commit's files, within the limits on source. */
  async filesOf(commit: string): Promise<Tree> {
    const builder = new SourceBuilder();
    const listing = (await this.git(['ls-tree', '-r', '-z', '--long', commit])).toString();
    const blobs = [...listing.matchAll(/(?:^|\0)(\d+) blob (\w+) +(\w+)\t([^\0]+)/g)].flatMap(
      ([, mode, hash, size, given]) => {
        if (!/^\d+$/.test(size)) throw new Refusal('its git repository lacks some of its files; hand in a full clone');
        const path = builder.admit(given, Number(size));
        return path === undefined ? [] : [{ path, mode, hash, size: Number(size) }];
      },
    );
    const contents = await this.git(['cat-file', '--batch'], blobs.map(({ hash }) => `${hash}\n`).join(''));
    let at = 0;
    for (const { path, mode, size } of blobs) {
      // Each blob stands between a heading line and a newline.
      const start = contents.indexOf('\n', at) + 1;
      const bytes = contents.subarray(start, start + size);
      if (mode === SYMBOLIC_LINK_MODE) builder.addSymbolicLink(path, bytes.toString());
      else builder.addFile(path, bytes, Number.parseInt(mode, 8));
      at = start + size + 1;
    }
    return builder.finish();
  }

  private async git(args: string[], input: Buffer | string = ''): Promise<Buffer> {
    const ended = await execa('git', args, {
      cwd: this.folder,
      extendEnv: false,
      env: {
        PATH: process.env.PATH,
        GIT_DIR: '.',
        GIT_CONFIG_NOSYSTEM: '1',
        GIT_CONFIG_GLOBAL: devNull,
        // An object that swells past this makes git give up.
        GIT_ALLOC_LIMIT: String(SOURCE_LIMITS.unpackedBytes),
      },
      input,
      encoding: 'buffer',
      stripFinalNewline: false,
      maxBuffer: SOURCE_LIMITS.unpackedBytes,
      timeout: SOURCE_LIMITS.toolSeconds * 1000,
      reject: false,
    });
    const complaint = Buffer.from(ended.stderr ?? '').toString();
    if (ended.isMaxBuffer || complaint.includes('over limit')) throw new TooMuchUnpacked();
    if (ended.exitCode === 0) return Buffer.from(ended.stdout);
    if (ended.code === 'ENOENT') throw new Error('reading its repository needs git, which is not installed');
    if (ended.exitCode === undefined || /No space|out of memory/i.test(complaint)) throw new Error(ended.shortMessage);
    const cause = quoteLine(complaint.trim().split('\n').at(-1) ?? '');
    throw new Refusal(`its git repository is damaged (${cause}); hand in a full clone, or "xv6lab tarball"`);
  }
}
