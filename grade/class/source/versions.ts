// Chooses which states of a git repository are graded: the branch, and the commits around a deadline.
import { Refusal } from '../submission-limits.js';
import type { Branch, Commit, Repository } from './repository.js';
import { checkoutRoots, labIn, NoCheckout, type Sources, sourcesIn } from './sources.js';
import { quoted, type Tree } from './tree.js';

export interface VersionChoice {
  /** The lab that is being graded, such as "mmap". */
  lab?: string;
  /** The starter's files. A checkout that has not changed them is not where the student worked. */
  starter?: Tree;
  branch?: string;
  /** In milliseconds. With it, commits are graded, since the files on disk have no date. */
  deadline?: number;
}

/** One state of a submission, ready to be graded. */
export interface Version extends Sources {
  /** Set if the sources are those of a commit. */
  commit?: Commit;
  /** Set if they are simply the content of one archive file: its digest, as in a receipt. */
  archiveDigest?: string;
  /** For the result: where the sources came from, if that is not obvious. */
  notes: string[];
}

const MOST_BRANCHES_SEARCHED = 40;
const MOST_BRANCHES_NAMED = 12;

export const shortHash = ({ hash }: Commit): string => hash.slice(0, 10);

const namesOf = (branches: Branch[]): string =>
  branches
    .slice(0, MOST_BRANCHES_NAMED)
    .map(({ name }) => quoted(name))
    .join(', ') || 'none';

const textOf = (bytes: Buffer): string => bytes.toString('latin1').replaceAll('\r\n', '\n');

function hasSameKernel(tree: Tree, other: Tree): boolean {
  const kernel = [...tree].filter(([path]) => path.startsWith('kernel/'));
  return kernel.every(([path, { bytes }]) => textOf(bytes) === textOf(other.get(path)?.bytes ?? Buffer.alloc(0)));
}

/** Whether these files hold a checkout of the lab whose kernel is not just the starter's. */
function holdsWork(files: Tree, { lab, starter }: VersionChoice): boolean {
  const roots = checkoutRoots(files).filter((root) => lab === undefined || labIn(files, root) === lab);
  if (roots.length !== 1 || !starter) return roots.length > 0;
  return !hasSameKernel(sourcesIn(files, lab).tree, starter);
}

/** The branch with the student's work: the one named after the lab, or else the only one that has any. */
async function searchBranches(repository: Repository, choice: VersionChoice): Promise<Branch | undefined> {
  const hasWork = async ({ tip }: Branch): Promise<boolean> =>
    repository.filesOf(tip).then(
      (files) => holdsWork(files, choice),
      (error) => (error instanceof Refusal ? false : Promise.reject(error)),
    );
  const branches = repository.branches();
  const named = branches.find(({ name }) => name === choice.lab);
  if (named && (await hasWork(named))) return named;
  const found: Branch[] = [];
  for (const branch of branches.slice(0, MOST_BRANCHES_SEARCHED)) {
    if (!found.some(({ tip }) => tip === branch.tip) && (await hasWork(branch))) found.push(branch);
  }
  if (found.length <= 1) return found[0];
  throw new Refusal(`the lab is not on the branch that is checked out, and may be on ${namesOf(found)}; give --branch`);
}

function namedBranch(repository: Repository, name: string): Branch {
  const branches = repository.branches();
  const branch = branches.find((it) => it.name === name);
  if (branch) return branch;
  throw new Refusal(`its repository has no branch ${quoted(name)}; its branches are ${namesOf(branches)}`);
}

/** The last commit before the deadline, and then the newest commit if that is another. */
async function versionsOfBranch(repository: Repository, branch: Branch, choice: VersionChoice): Promise<Version[]> {
  const history = await repository.history(branch.tip);
  const onTime = history.find(({ time }) => time <= (choice.deadline ?? Number.POSITIVE_INFINITY));
  const versions: Version[] = [];
  for (const commit of new Set([onTime ?? history[0], history[0]])) {
    const files = await repository.filesOf(commit.hash);
    // A repository may begin with an empty commit.
    if (commit !== history[0] && checkoutRoots(files).length === 0) continue;
    const where = branch.name === 'HEAD' ? '' : ` of the branch ${quoted(branch.name)}`;
    versions.push({ ...sourcesIn(files, choice.lab), commit, notes: [`graded commit ${shortHash(commit)}${where}`] });
  }
  return versions;
}

/**
 * What to grade, oldest first. `onDisk` are the files beside the repository, which a bundle lacks. They are graded as
 * they are unless a branch or a deadline is given, or the lab is on another branch.
 */
export async function chooseVersions(
  onDisk: Tree,
  open: () => Promise<Repository>,
  choice: VersionChoice,
): Promise<Version[]> {
  const asOnDisk = (): Version[] => [{ ...sourcesIn(onDisk, choice.lab), notes: [] }];
  const hasCheckout = checkoutRoots(onDisk).length > 0;
  const isOnDisk = holdsWork(onDisk, choice);
  if (isOnDisk && choice.branch === undefined && choice.deadline === undefined) return asOnDisk();

  const repository = await open();
  if (choice.branch !== undefined) return versionsOfBranch(repository, namedBranch(repository, choice.branch), choice);
  const head = repository.head === undefined ? undefined : { name: 'HEAD', tip: repository.head };
  const atHead = head && (await repository.filesOf(head.tip));
  if (atHead && holdsWork(atHead, choice)) {
    const versions = await versionsOfBranch(repository, head, choice);
    const tip = versions[versions.length - 1];
    if (isOnDisk && !hasSameKernel(asOnDisk()[0].tree, tip.tree))
      tip.notes.push('changes that were not committed are left out');
    return versions;
  }
  // Work that was never committed has no date, but it is all that there is.
  if (isOnDisk) return asOnDisk();
  const branch = await searchBranches(repository, choice);
  if (branch) return versionsOfBranch(repository, branch, choice);
  // No branch is better than what is checked out.
  if (hasCheckout && choice.deadline === undefined) return asOnDisk();
  if (atHead && checkoutRoots(atHead).length > 0) return versionsOfBranch(repository, head, choice);
  if (hasCheckout) return asOnDisk();
  const [fallback] = repository.branches().filter(({ name }) => name === choice.lab);
  if (fallback) return versionsOfBranch(repository, fallback, choice);
  throw new NoCheckout(`no branch of its repository holds the lab; its branches are ${namesOf(repository.branches())}`);
}
