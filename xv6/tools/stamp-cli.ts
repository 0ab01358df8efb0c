// The last step of `make prebuilt`: stamp-cli FOLDER COMPILER.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { computeStamp, describeToolchain, STAMP_PATH } from './stamp.js';

const [folder, compiler] = process.argv.slice(2);
const stamp = computeStamp(folder, describeToolchain(compiler));
writeFileSync(join(folder, STAMP_PATH), `${JSON.stringify(stamp, null, 2)}\n`);
