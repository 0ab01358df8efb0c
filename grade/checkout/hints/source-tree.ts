// A checkout's C sources as text, for finding what a file lacks. Nothing is compiled, so `#if` is not followed.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { readTextIfThere } from '../../host/files.js';

const C_COMMENT = /\/\*[\s\S]*?(?:\*\/|$)|\/\/.*/g;
const SCRIPT_COMMENT = /#.*/g;
/** Far more than xv6 has in a folder. It bounds the work that a hostile tree can cause. */
const MOST_FILES = 200;

export class SourceTree {
  private readonly texts = new Map<string, string | undefined>();

  constructor(private readonly directory: string) {}

  /** The file without its comments; undefined if there is none. `path` is from the checkout's top. */
  read(path: string): string | undefined {
    if (!this.texts.has(path)) {
      const text = readTextIfThere(join(this.directory, path))?.replace(/\r\n?/g, '\n');
      this.texts.set(path, text?.replace(/\.[chS]$/.test(path) ? C_COMMENT : SCRIPT_COMMENT, ' '));
    }
    return this.texts.get(path);
  }

  /** True if the file is there and does not match. */
  lacks(path: string, pattern: RegExp): boolean {
    const text = this.read(path);
    return text !== undefined && !pattern.test(text);
  }

  /** The first file in a folder that has this ending and matches. */
  find(folder: string, ending: string, pattern: RegExp): string | undefined {
    return this.list(folder)
      .filter((name) => name.endsWith(ending) && /^[\w.-]+$/.test(name))
      .slice(0, MOST_FILES)
      .map((name) => `${folder}/${name}`)
      .find((path) => pattern.test(this.read(path) ?? ''));
  }

  /** The C file of a folder that holds the body of a function. */
  definitionOf(folder: string, name: string): string | undefined {
    return this.find(folder, '.c', new RegExp(`\\b${name}\\s*\\([^;{}]{0,300}\\)\\s*\\{`));
  }

  private list(folder: string): string[] {
    try {
      return readdirSync(join(this.directory, folder)).sort();
    } catch {
      return [];
    }
  }
}
