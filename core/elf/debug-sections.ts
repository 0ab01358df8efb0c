// A file's debug sections by name, unpacked if the linker compressed them (ELF gABI, chapter 4: "Section Compression").
import { viewOf } from '../bytes.js';
import { type Section, stringAt } from './symbols.js';

export type Compression = 'zlib' | 'zstd';

/** Unpacks a stream into `size` bytes, or throws. The host supplies these, and may lack one. */
export type Decompressors = Partial<Record<Compression, (packed: Uint8Array, size: number) => Uint8Array>>;

const SHF_COMPRESSED = 0x800;
const COMPRESSIONS: Record<number, Compression | undefined> = { 1: 'zlib', 2: 'zstd' };
const HEADER_BYTES = 24;
/** Before the gABI had compression, GNU tools renamed such a section `.zdebug_*`, and began it with "ZLIB" and its size. */
const GNU_HEADER_BYTES = 12;
/** Far more than a teaching kernel's debug info. A damaged header may claim any size. */
const MAX_UNPACKED_BYTES = 64 << 20;

interface Packed {
  compression: Compression | undefined;
  size: number;
  stream: Uint8Array;
}

function packingOf({ name, flags, bytes }: Section): Packed | undefined {
  const view = viewOf(bytes);
  if (flags & SHF_COMPRESSED && bytes.length >= HEADER_BYTES) {
    const size = Number(view.getBigUint64(8, true));
    return { compression: COMPRESSIONS[view.getUint32(0, true)], size, stream: bytes.subarray(HEADER_BYTES) };
  }
  if (!name.startsWith('.zdebug') || bytes.length < GNU_HEADER_BYTES) return undefined;
  const compression = stringAt(bytes.subarray(0, 4), 0) === 'ZLIB' ? 'zlib' : undefined;
  return { compression, size: Number(view.getBigUint64(4)), stream: bytes.subarray(GNU_HEADER_BYTES) };
}

export class DebugSections {
  /** Why sections that were asked for could not be unpacked: the compression that the host lacks, or damage. */
  readonly failures = new Set<Compression | 'damaged'>();
  private readonly contents = new Map<string, Uint8Array>();

  constructor(
    private readonly sections: readonly Section[],
    private readonly decompressors: Decompressors,
  ) {}

  /** Empty if the file lacks the section, or it cannot be unpacked. */
  read(name: string): Uint8Array {
    const bytes = this.contents.get(name) ?? this.unpack(name) ?? new Uint8Array();
    this.contents.set(name, bytes);
    return bytes;
  }

  private unpack(name: string): Uint8Array | undefined {
    const section = this.sections.find((candidate) => candidate.name.replace(/^\.zdebug/, '.debug') === name);
    const packed = section && packingOf(section);
    if (!packed) return section?.bytes;
    const { compression, size, stream } = packed;
    const decompress = compression && this.decompressors[compression];
    try {
      if (decompress && size <= MAX_UNPACKED_BYTES) return decompress(stream, size);
    } catch {
      // Noted below as damage.
    }
    this.failures.add(compression && !decompress ? compression : 'damaged');
    return undefined;
  }
}
