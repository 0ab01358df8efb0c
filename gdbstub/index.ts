/**
 * The GDB stub. It runs on the machine's thread, which may be a worker.
 *
 * A live machine:
 *
 *     const machine = new Machine({ kernel, disks: [new RewindableDisk(fileDisk)] }); // an OverlayDisk can rewind itself
 *     const gdb = new GdbServer(new Runner(machine, nodeLoop), { quit });
 *     gdb.onOutput.add(show); // not machine.onOutput; flush it on runner.onBurst
 *     gdb.onStatus.add((status) => showStatus(describeStatus(status)));
 *     for (const endpoint of endpoints) print((await gdb.listen(endpoint)).command);
 *     gdb.input({ type: 'keys', bytes }); // not runner.input
 *
 * The machine waits until gdb continues it, or `gdb.monitor.control.start()` does. Power-off still comes as an `exit`
 * on `runner.onHalt`; the other halts are gdb's.
 *
 * A recorded run: make the machine with the recording's options and `turns`, and before `listen` call
 *
 *     await gdb.play({ inputs, steps }); // every {step, input} that Machine.onInput gave, and the last step
 *
 * A second argument stops it at an earlier step; `continue` then follows the rest of the recording.
 *
 * `cli/host/gdb-options.ts` adds the endpoint options to a command and turns them into endpoints.
 */

export { type Attachment, describeStatus, GdbServer, type GdbServerOptions, type GdbStatus } from './gdb-server.js';
export { RewindableDisk } from './history/rewindable-disk.js';
export type { Endpoint } from './transports/endpoint.js';
