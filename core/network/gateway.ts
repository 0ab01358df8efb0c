// The other end of the guest's network cable, as QEMU's `-netdev user` plays it. It turns the guest's frames into
// datagrams and back, and answers ARP and pings itself. It is outside the machine: what it sends the guest is an input.
import { concatenate } from '../bytes.js';
import { type Datagram, HOST_ADDRESS, ipBytes, NAME_SERVER_ADDRESS } from './addresses.js';
import { type Arp, arpFrame, echoReplyPacket, ipFrame, MAX_PAYLOAD_BYTES, parseFrame, udpPacket } from './frames.js';

export interface GatewayWiring {
  toGuest(frame: Uint8Array): void;
  toHost(datagram: Datagram): void;
  /** Tells of a packet that was dropped. Each text comes once. */
  notice(text: string): void;
}

const OWN_ADDRESSES = [HOST_ADDRESS, NAME_SERVER_ADDRESS];
/** QEMU pads its replies to this length. */
const ARP_REPLY_BYTES = 64;
const MOST_UNRESOLVED_PACKETS = 1024;
const MOST_KNOWN_ADDRESSES = 256;

/** QEMU makes up its Ethernet addresses from the IP addresses. */
const ownMac = (address: string): Uint8Array => concatenate([0x52, 0x55], ipBytes(address));

export class Gateway {
  /** Learnt from ARP alone, as on QEMU. The net lab counts on being asked. */
  private readonly macs = new Map<string, Uint8Array>();
  /** IP packets that wait for the guest's ARP reply. */
  private unresolved: { to: string; ip: Uint8Array }[] = [];
  private readonly told = new Set<string>();

  constructor(private readonly wiring: GatewayWiring) {}

  fromGuest(frame: Uint8Array): void {
    const packet = parseFrame(frame);
    if (packet.kind === 'arp') this.takeArp(packet);
    else if (packet.kind === 'udp') this.wiring.toHost(packet);
    else if (packet.kind === 'dropped') this.drop(packet.why);
    else if (OWN_ADDRESSES.includes(packet.to)) this.sendIp(packet.from, echoReplyPacket(packet));
    else this.drop(`only ${OWN_ADDRESSES.join(' and ')} answer a ping`);
  }

  fromHost(datagram: Datagram): void {
    if (datagram.payload.length <= MAX_PAYLOAD_BYTES) this.sendIp(datagram.to.address, udpPacket(datagram));
    else this.drop(`it has more than ${MAX_PAYLOAD_BYTES} bytes for the guest, and IP fragments are not emulated`);
  }

  /** `why` completes "dropped a packet, because". */
  drop(why: string): void {
    if (this.told.size < this.told.add(why).size) this.wiring.notice(`the network dropped a packet, because ${why}`);
  }

  private takeArp({ isRequest, senderMac, sender, target }: Arp): void {
    if (isRequest && OWN_ADDRESSES.includes(target)) {
      const reply = { isRequest: false, senderMac: ownMac(target), sender: target, target: sender };
      const frame = arpFrame(reply, senderMac);
      this.wiring.toGuest(concatenate(frame, new Uint8Array(ARP_REPLY_BYTES - frame.length)));
    }
    if (this.macs.size >= MOST_KNOWN_ADDRESSES) this.macs.clear();
    this.macs.set(sender, senderMac);
    const resolved = this.unresolved.filter(({ to }) => to === sender);
    this.unresolved = this.unresolved.filter(({ to }) => to !== sender);
    for (const { to, ip } of resolved) this.sendIp(to, ip);
  }

  private sendIp(to: string, ip: Uint8Array): void {
    const [mac, senderMac] = [this.macs.get(to), ownMac(HOST_ADDRESS)];
    if (!mac && this.unresolved.push({ to, ip }) > MOST_UNRESOLVED_PACKETS) this.unresolved.shift();
    this.wiring.toGuest(
      mac ? ipFrame(senderMac, mac, ip) : arpFrame({ isRequest: true, senderMac, sender: HOST_ADDRESS, target: to }),
    );
  }
}
