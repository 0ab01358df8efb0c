// The extensions of the RVA23 profile that xv6lab lacks, and that a compiler uses without being asked. The encodings
// are from the chapters on each in the RISC-V Unprivileged ISA manual.

export interface MissingExtension {
  name: string;
  /** Matches its name in an ISA string, such as `zcb` in rv64gc_zcb. */
  isaName: RegExp;
  encodings: [mask: number, match: number][];
}

/** The `-march` that every course kernel can be built for. */
export const SAFE_ARCHITECTURE = 'rv64gc';

const OPCODE = 0x7f;
const [LOAD_FP, STORE_FP, OP_FP, OP_V] = [0x07, 0x27, 0x53, 0x57];
const FUSED_MULTIPLY_ADDS = [0x43, 0x47, 0x4b, 0x4f];
const withWidth = (opcode: number, width: number): [number, number] => [0x707f, (width << 12) | opcode];

export const MISSING_EXTENSIONS: readonly MissingExtension[] = [
  {
    name: 'Zcb',
    isaName: /^zcb$/,
    encodings: [
      [0xf003, 0x8000], // loads and stores of bytes and halves
      [0xfc43, 0x9c41], // c.mul, c.not and the extensions to 64 bits
    ],
  },
  { name: 'Zicond', isaName: /^zicond$/, encodings: [[0xfe00_507f, 0x0e00_5033]] },
  {
    name: 'V (vector)',
    isaName: /^(v|zve\w+)$/,
    encodings: [
      [OPCODE, OP_V],
      ...[0, 5, 6, 7].flatMap((width) => [withWidth(LOAD_FP, width), withWidth(STORE_FP, width)]),
    ],
  },
  {
    name: 'Zfa',
    isaName: /^zfa$/,
    encodings: [
      [0xfdf0_707f, 0xf010_0053], // fli
      [0xfc00_607f, 0x2800_2053], // fminm, fmaxm
      [0xfde0_007f, 0x4040_0053], // fround, froundnx
      [0xfc00_607f, 0xa000_4053], // fleq, fltq
      [0xfff0_707f, 0xc280_1053], // fcvtmod.w.d
    ],
  },
  {
    name: 'Zfh (half precision)',
    isaName: /^zfh(min)?$/,
    encodings: [
      withWidth(LOAD_FP, 1),
      withWidth(STORE_FP, 1),
      ...[OP_FP, ...FUSED_MULTIPLY_ADDS].map((opcode): [number, number] => [0x0600_007f, 0x0400_0000 | opcode]),
    ],
  },
];

/** For an illegal instruction, the name of the extension that it belongs to. */
export function missingExtensionOf(bits: number): string | undefined {
  const fits = ([mask, match]: [number, number]): boolean => (bits & mask) >>> 0 === match;
  return MISSING_EXTENSIONS.find(({ encodings }) => encodings.some(fits))?.name;
}
