// Files are told apart by their first bytes, since names and content types often lie.

/** By the extension that each format usually has. The patterns match the start of a file, in hexadecimal. */
const SIGNATURES = {
  zip: /^504b(0304|0506|0708|3030)/,
  gz: /^1f8b/,
  xz: /^fd377a585a00/,
  bz2: /^425a683[1-9](314159|177245)/,
  zst: /^28b52ffd/,
  '7z': /^377abcaf271c/,
  rar: /^526172211a07/,
  /** "# v2 git bundle", or v3. */
  bundle: /^2320763[23]206769742062756e646c650a/,
} as const;

export type Format = keyof typeof SIGNATURES | 'tar';

/** Undefined for anything but an archive, a compressed file or a git bundle. */
export function formatOf(bytes: Buffer): Format | undefined {
  const start = bytes.toString('hex', 0, 16);
  const format = (Object.keys(SIGNATURES) as (keyof typeof SIGNATURES)[]).find((name) => SIGNATURES[name].test(start));
  return format ?? (bytes.toString('latin1', 257, 262) === 'ustar' ? 'tar' : undefined);
}

/** These formats compress one file, which is usually a tar. */
export const isCompressedFile = (format: Format | undefined): boolean =>
  format === 'gz' || format === 'xz' || format === 'bz2' || format === 'zst';

export function extensionOf(archive: Buffer): string {
  const format = formatOf(archive) ?? 'tar';
  return isCompressedFile(format) ? `.tar.${format}` : `.${format}`;
}
