// Answers a DNS query from a table, in the message format of RFC 1035, section 4.1.
import { concatenate, viewOf } from '../bytes.js';
import { type Datagram, ipBytes } from './addresses.js';
import { bigEndian } from './frames.js';

export const DNS_PORT = 53;

const HEADER_BYTES = 12;
const Flag = { RESPONSE: 0x8000, RECURSION_DESIRED: 0x100, RECURSION_AVAILABLE: 0x80, NO_SUCH_NAME: 3 } as const;
const [TYPE_ADDRESS, CLASS_INTERNET] = [1, 1];
const LONGEST_LABEL = 63;
/** A compressed name that points at the question's. */
const SAME_NAME = 0xc000 | HEADER_BYTES;
const SECONDS_TO_LIVE = 300;

/** The name that the first question asks about, and where the question ends. */
function readQuestion(query: Uint8Array): { name: string; type: number; end: number } | undefined {
  const labels: string[] = [];
  let at = HEADER_BYTES;
  for (; query[at] > 0 && query[at] <= LONGEST_LABEL; at += 1 + query[at]) {
    labels.push(String.fromCharCode(...query.subarray(at + 1, at + 1 + query[at])));
  }
  if (query[at] !== 0 || at + 5 > query.length) return undefined;
  return { name: labels.join('.').toLowerCase(), type: viewOf(query).getUint16(at + 1), end: at + 5 };
}

/** `addresses` has the IPv4 address of each name that exists. Undefined if the datagram is not a query. */
export function answerDnsQuery(
  { from, to, payload: query }: Datagram,
  addresses: ReadonlyMap<string, string>,
): Datagram | undefined {
  const question = readQuestion(query);
  if (!question) return undefined;
  const [id, asked, questions] = [0, 2, 4].map((at) => viewOf(query).getUint16(at));
  if (asked & Flag.RESPONSE || questions === 0) return undefined;
  const address = addresses.get(question.name);
  const flags = Flag.RESPONSE | Flag.RECURSION_AVAILABLE | (asked & Flag.RECURSION_DESIRED);
  const record = [SAME_NAME, TYPE_ADDRESS, CLASS_INTERNET, 0, SECONDS_TO_LIVE, 4].flatMap(bigEndian);
  const answers = address && question.type === TYPE_ADDRESS ? [concatenate(record, ipBytes(address))] : [];
  const header = [id, flags | (address ? 0 : Flag.NO_SUCH_NAME), 1, answers.length, 0, 0].flatMap(bigEndian);
  return { from: to, to: from, payload: concatenate(header, query.subarray(HEADER_BYTES, question.end), ...answers) };
}
