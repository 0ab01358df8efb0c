// The thread that plays a recording, and refuses it if the guest does not do what was recorded.
import { serveJob } from '../worker-thread.js';
import { Player } from './player.js';
import type { Recording } from './recording-format.js';

await serveJob((recording: Recording) => new Player(recording).play());
