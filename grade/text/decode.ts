// Users' text files come from every editor and shell: with a byte order mark, in UTF-16, with CRLF or CR line ends.

function encodingOf(bytes: Uint8Array): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  // With no mark, UTF-16 shows in the zero halves of its ASCII letters.
  const zero = bytes.subarray(0, 256).indexOf(0);
  if (zero < 0 || bytes.length % 2 === 1) return 'utf-8';
  return zero % 2 === 1 ? 'utf-16le' : 'utf-16be';
}

function decodeLetters(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: encoding === 'utf-8' }).decode(bytes);
  } catch {
    return new TextDecoder('windows-1252').decode(bytes);
  }
}

/** The text with no byte order mark and with `\n` line ends. What is not Unicode is read as Windows-1252. */
export function decodeText(bytes: Uint8Array): string {
  return decodeLetters(bytes).replace(/\r\n?/g, '\n');
}
