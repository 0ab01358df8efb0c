// The thread that plays a recording, and refuses it if the guest does not do what was recorded.
import { serveJobs } from '../worker-thread.js';
import { Player } from './player.js';
import type { Recording } from './recording-format.js';

serveJobs((recording: Recording) => new Player(recording).play());
