// Connects a running machine's network card to the host: QEMU's `-netdev user` and `filter-dump`.
import { TICKS_PER_SECOND } from '../../../core/clock.js';
import type { Datagram } from '../../../core/network/addresses.js';
import { DNS_PORT } from '../../../core/network/dns.js';
import { Gateway } from '../../../core/network/gateway.js';
import type { Runner } from '../../../core/runner.js';
import type { GdbServer } from '../../../gdbstub/index.js';
import { isLoopback } from '../../../gdbstub/transports/address.js';
import type { NetworkSettings } from '../../../grade/checkout/devices.js';
import { answerOffline } from '../../../grade/run/offline-network.js';
import { openOutputFile } from '../output-file.js';
import { HostSockets, hostAddressOf } from './host-sockets.js';
import { pcapHeader, pcapRecord } from './pcap.js';
import { ReplyWaiter } from './reply-waiter.js';

export interface HostNetworkOptions {
  tell(text: string): void;
  /** Nothing leaves the host, and DNS queries are answered here. */
  offline?: boolean;
  /** At virtual pace, how long the guest stands still for a reply that does not come. */
  patienceMs?: number;
}

/** At virtual pace a busy guest runs this long before the replies come, so that they can come several at a time. */
const ROUND_TRIP_TICKS = TICKS_PER_SECOND / 1000;
const DHCP_PORT = 67;

export class HostNetwork {
  private readonly gateway: Gateway;
  private readonly sockets: HostSockets;
  private readonly replies: ReplyWaiter;
  /** Both wait until the machine is not running. */
  private readonly forHost: Datagram[] = [];
  private readonly forGuest: Uint8Array[] = [];
  /** The guest's time when it sent the first frame since the last exchange. */
  private firstSentAt: number | undefined;
  private isExchanging = false;
  private dump: (frame: Uint8Array) => void = () => {};

  private constructor(
    private readonly settings: NetworkSettings,
    private readonly runner: Runner,
    private readonly gdb: GdbServer,
    private readonly options: HostNetworkOptions,
  ) {
    const { clock, options: machineOptions } = runner.machine;
    this.gateway = new Gateway({
      toGuest: (frame) => this.forGuest.push(frame),
      toHost: (datagram) => this.route(datagram),
      notice: options.tell,
    });
    this.sockets = new HostSockets(
      (datagram) => this.receive(datagram),
      (why) => this.gateway.drop(why),
    );
    this.replies = new ReplyWaiter((datagram) => this.sockets.send(datagram), options.patienceMs ?? 1000);
    gdb.onPacket.add((frame) => {
      this.firstSentAt ??= clock.now;
      this.dump(frame);
      this.gateway.fromGuest(frame);
    });
    if (machineOptions.pace === 'wall') runner.onBurst.add(() => this.passOn());
    else {
      runner.onSyncPoint.add((isIdle) => {
        if (this.firstSentAt === undefined || this.isExchanging) return;
        if (isIdle || clock.now - this.firstSentAt >= ROUND_TRIP_TICKS) void this.exchange();
      });
    }
  }

  /** Rejects with a `UserError` if a forwarded port is taken, or the pcap file cannot be written. */
  static async connect(
    settings: NetworkSettings,
    runner: Runner,
    gdb: GdbServer,
    options: HostNetworkOptions,
  ): Promise<void> {
    const network = new HostNetwork(settings, runner, gdb, options);
    for (const forward of settings.forwards) await network.sockets.forward(forward);
    if (!settings.dump) return;
    const { path, maxBytes } = settings.dump;
    const { clock, options: machineOptions } = runner.machine;
    const write = openOutputFile('the packet dump', path, options.tell);
    write(pcapHeader(maxBytes));
    network.dump = (frame) =>
      write(pcapRecord(frame, machineOptions.rtcEpoch + clock.now / TICKS_PER_SECOND, maxBytes));
  }

  private route(datagram: Datagram): void {
    const { gateway, settings, options } = this;
    const { port } = datagram.to;
    if (port === 0) gateway.drop('it is for port 0');
    else if (port === DHCP_PORT) gateway.drop('DHCP is not emulated');
    else if (settings.restricted && !this.sockets.isReplyToCaller(datagram)) gateway.drop('of restrict=on');
    // Even a name server on loopback would pass the question on.
    else if (options.offline && (port === DNS_PORT || !isLoopback(hostAddressOf(datagram.to)))) {
      answerOffline(gateway, datagram);
    } else this.forHost.push(datagram);
  }

  private receive(datagram: Datagram): void {
    this.gateway.fromHost(datagram);
    this.replies.noteArrival(datagram);
    if (!this.isExchanging) this.deliver();
  }

  /** At wall pace nothing waits for anything. */
  private passOn(): void {
    for (const datagram of this.forHost.splice(0)) void this.sockets.send(datagram);
    this.deliver();
  }

  /** Holds the guest until the host has answered, so that the host's load changes nothing that the guest sees. */
  private async exchange(): Promise<void> {
    this.isExchanging = true;
    this.runner.hold(true, this);
    await this.replies.sendAndWait(this.forHost.splice(0));
    this.firstSentAt = undefined;
    this.deliver();
    this.isExchanging = false;
    this.runner.hold(false, this);
  }

  private deliver(): void {
    for (const bytes of this.forGuest.splice(0)) {
      this.dump(bytes);
      this.gdb.input({ type: 'packet', bytes });
    }
  }
}
