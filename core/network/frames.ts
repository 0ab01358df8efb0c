// Reads and builds Ethernet frames (RFC 894) that carry ARP (RFC 826), or IPv4 (RFC 791) with UDP (RFC 768) or an ICMP
// echo (RFC 792).
import { concatenate, viewOf } from '../bytes.js';
import { type Datagram, ipAt, ipBytes } from './addresses.js';

const EtherType = { IP: 0x0800, ARP: 0x0806 } as const;
const Protocol = { ICMP: 1, TCP: 6, UDP: 17 } as const;
const HeaderBytes = { ETHERNET: 14, ARP: 28, IP: 20, UDP: 8, ICMP: 8 } as const;
const ArpOperation = { REQUEST: 1, REPLY: 2 } as const;
const IcmpType = { ECHO_REPLY: 0, ECHO: 8 } as const;
const HARDWARE_ETHERNET = 1;
const IS_FRAGMENT = 0x3fff;
const TIME_TO_LIVE = 64;
/** The most that fits into one frame, as nothing here makes or joins fragments. */
export const MAX_PAYLOAD_BYTES = 1500 - HeaderBytes.IP - HeaderBytes.UDP;

export interface Arp {
  isRequest: boolean;
  senderMac: Uint8Array;
  sender: string;
  target: string;
}

/** `message` is the whole ICMP message. */
export interface Echo {
  from: string;
  to: string;
  message: Uint8Array;
}

export type Packet =
  | ({ kind: 'arp' } & Arp)
  | ({ kind: 'udp' } & Datagram)
  | ({ kind: 'echo' } & Echo)
  /** `why` completes "dropped a packet, because". */
  | { kind: 'dropped'; why: string };

const dropped = (why: string): Packet => ({ kind: 'dropped', why });

/** A 16-bit number in network byte order. */
export const bigEndian = (value: number): number[] => [(value >> 8) & 0xff, value & 0xff];

/** The Internet checksum (RFC 1071). It is zero over bytes that hold a right one. */
function checksum(bytes: Uint8Array): number {
  let sum = bytes.reduce((total, byte, at) => total + (at % 2 ? byte : byte << 8), 0);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return ~sum & 0xffff;
}

/** UDP's checksum also covers the addresses. */
const udpChecksum = (from: string, to: string, udp: Uint8Array): number =>
  checksum(concatenate(ipBytes(from), ipBytes(to), [0, Protocol.UDP], bigEndian(udp.length), udp));

function parseArp(arp: Uint8Array): Packet {
  if (arp.length < HeaderBytes.ARP) return dropped('its ARP header is cut short');
  const operation = viewOf(arp).getUint16(6);
  const isRequest = operation === ArpOperation.REQUEST;
  if (!isRequest && operation !== ArpOperation.REPLY) return dropped('it is neither an ARP request nor a reply');
  return { kind: 'arp', isRequest, senderMac: arp.slice(8, 14), sender: ipAt(arp, 14), target: ipAt(arp, 24) };
}

function parseUdp(from: string, to: string, body: Uint8Array): Packet {
  const view = viewOf(body);
  const length = body.length < HeaderBytes.UDP ? 0 : view.getUint16(4);
  if (length < HeaderBytes.UDP || length > body.length) return dropped('its UDP length does not fit its IP length');
  const udp = body.subarray(0, length);
  if (view.getUint16(6) !== 0 && udpChecksum(from, to, udp) !== 0) return dropped('its UDP checksum is wrong');
  return {
    kind: 'udp',
    from: { address: from, port: view.getUint16(0) },
    to: { address: to, port: view.getUint16(2) },
    payload: udp.subarray(HeaderBytes.UDP),
  };
}

function parseIp(ip: Uint8Array): Packet {
  const headerBytes = 4 * (ip[0] & 15);
  if (ip.length < HeaderBytes.IP || ip[0] >> 4 !== 4 || headerBytes < HeaderBytes.IP) {
    return dropped('it has no whole IPv4 header');
  }
  const length = viewOf(ip).getUint16(2);
  if (length < headerBytes || length > ip.length) return dropped("its IP length does not fit the frame's length");
  if (checksum(ip.subarray(0, headerBytes)) !== 0) return dropped('its IP checksum is wrong');
  if (viewOf(ip).getUint16(6) & IS_FRAGMENT) return dropped('it is an IP fragment, and those are not emulated');
  const [protocol, from, to, body] = [ip[9], ipAt(ip, 12), ipAt(ip, 16), ip.subarray(headerBytes, length)];
  if (protocol === Protocol.UDP) return parseUdp(from, to, body);
  if (protocol !== Protocol.ICMP) {
    return dropped(`${protocol === Protocol.TCP ? 'TCP' : `IP protocol ${protocol}`} is not emulated`);
  }
  const isEcho = body.length >= HeaderBytes.ICMP && body[0] === IcmpType.ECHO && checksum(body) === 0;
  return isEcho
    ? { kind: 'echo', from, to, message: body }
    : dropped('it is ICMP, but no echo request with a right checksum');
}

/** Takes any bytes at all. */
export function parseFrame(frame: Uint8Array): Packet {
  if (frame.length < HeaderBytes.ETHERNET) return dropped('it is shorter than an Ethernet header');
  const [type, body] = [viewOf(frame).getUint16(12), frame.subarray(HeaderBytes.ETHERNET)];
  if (type === EtherType.ARP) return parseArp(body);
  return type === EtherType.IP ? parseIp(body) : dropped('its Ethernet type is neither IPv4 nor ARP');
}

/** A request goes to everyone, and a reply to `targetMac`. */
export function arpFrame(
  { isRequest, senderMac, sender, target }: Arp,
  targetMac: Uint8Array = new Uint8Array(6),
): Uint8Array {
  const operation = isRequest ? ArpOperation.REQUEST : ArpOperation.REPLY;
  return concatenate(
    isRequest ? new Uint8Array(6).fill(0xff) : targetMac,
    senderMac,
    [...[EtherType.ARP, HARDWARE_ETHERNET, EtherType.IP].flatMap(bigEndian), 6, 4, ...bigEndian(operation)],
    ...[senderMac, ipBytes(sender), targetMac, ipBytes(target)],
  );
}

export const ipFrame = (fromMac: Uint8Array, toMac: Uint8Array, ip: Uint8Array): Uint8Array =>
  concatenate(toMac, fromMac, bigEndian(EtherType.IP), ip);

function ipPacket(from: string, to: string, protocol: number, body: Uint8Array): Uint8Array {
  const start = [0x45, 0, ...bigEndian(HeaderBytes.IP + body.length), 0, 0, 0, 0, TIME_TO_LIVE, protocol, 0, 0];
  const header = concatenate(start, ipBytes(from), ipBytes(to));
  viewOf(header).setUint16(10, checksum(header));
  return concatenate(header, body);
}

export function udpPacket({ from, to, payload }: Datagram): Uint8Array {
  const udp = concatenate([from.port, to.port, HeaderBytes.UDP + payload.length, 0].flatMap(bigEndian), payload);
  viewOf(udp).setUint16(6, udpChecksum(from.address, to.address, udp) || 0xffff);
  return ipPacket(from.address, to.address, Protocol.UDP, udp);
}

export function echoReplyPacket({ from, to, message }: Echo): Uint8Array {
  const reply = concatenate([IcmpType.ECHO_REPLY, 0, 0, 0], message.subarray(4));
  viewOf(reply).setUint16(2, checksum(reply));
  return ipPacket(to, from, Protocol.ICMP, reply);
}
