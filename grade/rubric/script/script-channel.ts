// The names by which the grader, run-script.py and `xv6lab-qemu` find each other.

/** The environment variable that holds the path of the script's socket. */
export const SCRIPT_SOCKET_VARIABLE = 'XV6LAB_SCRIPT_SOCKET';

/** Course checkouts keep names like this out of git. With `*`, it is a shell pattern. */
export const bootRecordingName = (id: number | '*'): string => `xv6.out.boot-${id}`;
export const BOOT_RECORDING_NAME = /^xv6\.out\.boot-\d+$/;

/** Starts the last line of the script's output, which lists its boots in JSON. */
export const BOOTS_HEADING = 'xv6lab boots: ';
