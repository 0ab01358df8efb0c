/** A file to keep beside a report: a console log, a recording or make's output. */
export interface Artifact {
  kind: 'console' | 'recording' | 'build';
  /** A safe file name, such as xv6.out.mmaptest or xv6.out.mmaptest.replay. */
  name: string;
  bytes: Uint8Array;
}
