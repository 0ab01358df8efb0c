// npm runs this before it packs the package, and when it installs it from git.
import { existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { buildIfStale, installPackages, packageCommand, root } from './setup.js';

/**
 * To build a git URL, npm runs a second npm in a temporary clone. That one inherits `--global`, so it puts a link to
 * the clone where the first is about to unpack, and the package would vanish with the clone. The folder is put back
 * here. package.json bundles one dependency because npm then unpacks nothing else until this package is in place.
 */
function undoLinkToTemporaryClone() {
  const { _PACOTE_NO_PREPARE_: buildingGitUrl, npm_config_global_prefix: prefix } = process.env;
  if (!buildingGitUrl || !prefix) return;
  const installed = join(prefix, 'lib', 'node_modules', 'xv6lab');
  if (!existsSync(installed) || realpathSync(installed) !== realpathSync(root)) return;
  unlinkSync(installed);
  mkdirSync(installed);
}

undoLinkToTemporaryClone();
if (!existsSync(packageCommand('tsc'))) installPackages();
buildIfStale();
