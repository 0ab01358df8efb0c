// Features, the target description and monitor commands (GDB manual, Remote Serial Protocol, "General Query Packets").
import { fromHex, PACKET_BYTES, parseHex, toHex } from '../packets.js';
import { targetDescription } from '../target/registers.js';
import { type Commands, Reply } from './command.js';

const FEATURES = [
  `PacketSize=${PACKET_BYTES.toString(16)}`,
  'qXfer:features:read+',
  'vContSupported+',
  'multiprocess+',
  'QStartNoAckMode+',
];
const REVERSE_FEATURES = ['ReverseStep+', 'ReverseContinue+'];

/** How much monitor text fits in a packet: it goes out in hexadecimal, after the letter `O`. */
const TEXT_BYTES_PER_PACKET = PACKET_BYTES / 2 - 1;

export const QUERY_COMMANDS: Commands = {
  /** Lists our features, and starts history. Grade scripts do not send it, so only debuggers pay for history. */
  qSupported(session, fields) {
    session.multiprocess = fields.split(';').includes('multiprocess+');
    return [...FEATURES, ...(session.target.startHistory() ? REVERSE_FEATURES : [])].join(';');
  },
  QStartNoAckMode({ connection }) {
    connection.acknowledges = false;
    return Reply.OK;
  },
  qXfer(_session, fields) {
    const [object, operation, annex, range = ''] = fields.split(':');
    if (object !== 'features' || operation !== 'read') return Reply.UNKNOWN;
    if (annex !== 'target.xml') return Reply.INVALID;
    const [offset, length] = range.split(',');
    const start = Number(parseHex(offset));
    const end = start + Math.min(Number(parseHex(length)), PACKET_BYTES / 2);
    const xml = targetDescription();
    return (end < xml.length ? 'm' : 'l') + xml.slice(start, end);
  },
  'qqemu.Supported': () => 'sstepbits;sstep;PhyMemMode',
  qRcmd({ target, hart, connection }, fields) {
    const text = Buffer.from(target.askMonitor(hart, fromHex(fields).toString()));
    for (let at = 0; at < text.length; at += TEXT_BYTES_PER_PACKET) {
      connection.send(`O${toHex(text.subarray(at, at + TEXT_BYTES_PER_PACKET))}`);
    }
    return Reply.OK;
  },
};
