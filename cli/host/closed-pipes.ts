/**
 * A reader that has had enough, as `head` does, must cost neither the rest of the work nor the exit status. Commands
 * that only print add their own listener to end early. `onFailure` is for any other error, such as a full disk.
 */
export function ignoreClosedPipes(onFailure: (error: Error) => void): void {
  process.stderr.on('error', () => {});
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (!['EPIPE', 'ECONNRESET', 'EIO', 'ERR_STREAM_DESTROYED'].includes(error.code ?? '')) onFailure(error);
  });
}
