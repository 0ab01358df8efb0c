import { createHash } from 'node:crypto';

/** The SHA-256 digest, in hexadecimal. */
export const digest = (content: string | Uint8Array): string => createHash('sha256').update(content).digest('hex');
