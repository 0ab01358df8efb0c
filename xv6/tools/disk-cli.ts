// The command line of the disk builder. The Makefile runs it to make fs.img.
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { Command } from 'commander';
import { DiskError, DiskImage } from '../disk/disk-image.js';

const FILES_HELP = 'host files; each goes in the root, without its folder or a leading "_"';

const load = (path: string): DiskImage => DiskImage.open(readFileSync(path));

/** Names come from the guest: control characters must not reach the terminal. */
const printable = (text: string): string => text.replace(/\p{Cc}/gu, '?');

function addAndSave(disk: DiskImage, files: string[], path: string): void {
  const sources = new Map<string, string>();
  for (const file of files) {
    const name = basename(file).replace(/^_/, '');
    if (sources.has(name)) {
      throw new DiskError('bad-name', `${sources.get(name)} and ${file} would both be named ${name}. Rename one`);
    }
    sources.set(name, file);
    disk.addFile(name, readFileSync(file));
  }
  // Renaming means that an interrupted run leaves the old image whole.
  const draft = `${path}.${process.pid}.tmp`;
  writeFileSync(draft, disk.bytes);
  renameSync(draft, path);
}

const program = new Command('disk').description('Build, edit, list and check xv6 disk images');

program
  .command('build')
  .description('make a new image')
  .argument('<image>')
  .argument('[files...]', FILES_HELP)
  .option('--blocks <count>', 'size in KiB', Number, 2000)
  .option('--inodes <count>', 'number of inodes', Number, 200)
  .action((image: string, files: string[], size: { blocks: number; inodes: number }): void => {
    addAndSave(DiskImage.format(size), files, image);
  });

program
  .command('add')
  .description('add files to an image, replacing those of the same name')
  .argument('<image>')
  .argument('<files...>', FILES_HELP)
  .action((image: string, files: string[]): void => addAndSave(load(image), files, image));

program
  .command('list')
  .description('list a directory of an image')
  .argument('<image>')
  .argument('[directory]', 'a path on the image', '/')
  .action((image: string, directory: string): void => {
    for (const { name, type, size } of load(image).list(directory)) {
      console.log(`${printable(name).padEnd(14)} ${type.padEnd(9)} ${String(size).padStart(6)}`);
    }
  });

program
  .command('check')
  .description('report leaks and damage; the exit status is 1 if there are any')
  .argument('<image>')
  .action((image: string): void => {
    const problems = load(image).check();
    for (const { severity, message } of problems) console.log(`${severity}: ${printable(message)}`);
    if (problems.length === 0) console.log('clean');
    else process.exitCode = 1;
  });

try {
  program.parse();
} catch (error) {
  if (!(error instanceof DiskError || (error instanceof Error && 'syscall' in error))) throw error;
  program.error(`disk: ${printable(error.message)}`);
}
