// Finds the sources in whatever a student handed in: a folder, an archive, an archive in an archive, or a repository.
import { mkdtempSync, readdirSync, statSync } from 'node:fs';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { digest } from '../../host/digest.js';
import { Refusal, SOURCE_LIMITS } from '../submission-limits.js';
import { checkArchiveSize, decompress, unpackTree } from './archive.js';
import { type FolderContent, readFolder } from './folder.js';
import { formatOf } from './formats.js';
import { Repository } from './repository.js';
import { ARCHIVE_EXTENSION, checkoutRoots, isInGitFolder, NoCheckout, sourcesIn, UnpackBudget } from './sources.js';
import { digestOfTree, quoted, TooMuchUnpacked, type Tree, writeTree } from './tree.js';
import { chooseVersions, type Version, type VersionChoice } from './versions.js';

const GIT_HEAD = /^(|.*\/)\.git\/HEAD$/;
/** These are zips too. */
const DOCUMENT = /\.(docx|pptx|xlsx|od[tsp])$/i;

/** In a folder of uploaded files only the archives matter, so a large report beside them does no harm. */
function namesToRead(folder: string): string[] {
  const entries = readdirSync(folder, { withFileTypes: true });
  const names = entries.map(({ name }) => name);
  const archives = names.filter((name) => ARCHIVE_EXTENSION.test(name));
  return archives.length === 0 || entries.some((entry) => entry.isDirectory()) ? names : archives;
}

class SubmissionOpener {
  private readonly budget = new UnpackBudget();
  private innerArchives = 0;

  constructor(
    private readonly choice: VersionChoice,
    private readonly scratch: string,
  ) {}

  async openPaths(paths: string[]): Promise<Version[]> {
    const [path] = paths;
    const stats = statSync(path, { throwIfNoEntry: false });
    if (paths.length > 1 || stats?.isDirectory()) {
      const root = paths.length > 1 ? dirname(path) : path;
      const names = paths.length > 1 ? paths.map((it) => basename(it)) : namesToRead(path);
      return this.openFiles(readFolder(root, this.budget, names), 0, (clone) => join(root, clone, '.git'));
    }
    if (!stats?.isFile()) throw new Refusal('it is neither a file nor a folder');
    checkArchiveSize(stats.size);
    const archive = await readFile(path);
    const versions = await this.openArchive(archive, 0);
    return versions.map((version) => (version.commit ? version : { ...version, archiveDigest: digest(archive) }));
  }

  async openArchive(archive: Buffer, depth: number): Promise<Version[]> {
    const bytes = await decompress(archive, this.budget);
    if (formatOf(bytes) === 'bundle') {
      return chooseVersions(new Map(), () => Repository.ofBundle(bytes, this.newFolder()), this.choice);
    }
    const files = await unpackTree(bytes, this.budget);
    const clones = [...files.keys()].flatMap((path) => GIT_HEAD.exec(path)?.[1] ?? []);
    return this.openFiles({ files, clones }, depth, (clone) => {
      const folder = this.newFolder();
      writeTree(new Map([...files].filter(([path]) => path.startsWith(`${clone}.git/`))), folder);
      return join(folder, clone, '.git');
    });
  }

  /** `gitFolderOf` gives the place on this machine of a clone's .git. */
  private async openFiles(
    content: FolderContent,
    depth: number,
    gitFolderOf: (clone: string) => string,
  ): Promise<Version[]> {
    const { files, clones } = content;
    const roots = checkoutRoots(files);
    const around = clones.filter((clone) => roots.every((root) => root.startsWith(clone)));
    const [clone] = around.sort((a, b) => (roots.length > 0 ? b.length - a.length : a.length - b.length));
    if (clone === undefined) {
      return roots.length > 0 ? [{ ...sourcesIn(files, this.choice.lab), notes: [] }] : this.openInner(files, depth);
    }
    const open = async (): Promise<Repository> => Repository.ofGitFolder(gitFolderOf(clone), this.newFolder());
    return chooseVersions(files, open, this.choice).catch((error) => {
      // Some students commit an archive of their work, and nothing else.
      if (!(error instanceof NoCheckout)) throw error;
      return this.openInner(files, depth, error);
    });
  }

  /** The checkout in one of the archives among these files. Others may hold a report or screenshots. */
  private async openInner(files: Tree, depth: number, ifNone = new NoCheckout()): Promise<Version[]> {
    const archives = [...files].filter(
      ([path, { bytes }]) =>
        !isInGitFolder(path) && (ARCHIVE_EXTENSION.test(path) || formatOf(bytes)) && !DOCUMENT.test(path),
    );
    if (archives.length === 0) throw ifNone;
    this.innerArchives += archives.length;
    if (depth >= SOURCE_LIMITS.nesting || this.innerArchives > SOURCE_LIMITS.innerArchives) {
      throw new Refusal('it holds too many archives inside archives; pack the checkout with "xv6lab tarball"');
    }
    const found = new Map<string, { path: string; versions: Version[] }>();
    const problems: string[] = [];
    for (const [path, { bytes }] of archives) {
      try {
        const versions = await this.openArchive(bytes, depth + 1);
        found.set(versions.map(({ tree }) => digestOfTree(tree)).join(), { path, versions });
      } catch (error) {
        if (!(error instanceof Refusal) || error instanceof TooMuchUnpacked || archives.length === 1) throw error;
        problems.push(`${quoted(path)}: ${error.message}`);
      }
    }
    const [first, second] = found.values();
    if (!first) throw new Refusal(`it holds ${archives.length} archives, and none can be graded; ${problems[0]}`);
    if (!second) return first.versions;
    const names = `${quoted(first.path)} and ${quoted(second.path)}`;
    throw new Refusal(`it holds ${found.size} archives with different checkouts, ${names}; keep the one to grade`);
  }

  private newFolder(): string {
    return mkdtempSync(join(this.scratch, 'git-'));
  }
}

/**
 * `handedIn` is an archive's bytes, or the paths of files and folders that lie side by side. Resolves to one version,
 * or to two if a repository has commits on both sides of the deadline. Rejects with a `Refusal` if there is none.
 */
export async function openSubmission(handedIn: Buffer | string[], choice: VersionChoice = {}): Promise<Version[]> {
  const scratch = await mkdtemp(join(tmpdir(), 'xv6lab-source-'));
  const opener = new SubmissionOpener(choice, scratch);
  const opening = Array.isArray(handedIn) ? opener.openPaths(handedIn) : opener.openArchive(handedIn, 0);
  return opening.finally(() => rm(scratch, { recursive: true, force: true }));
}
