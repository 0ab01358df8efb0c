// The network that grading gives a guest. No packet leaves the host, and the net lab's DNS question is answered here.
import type { Machine } from '../../core/machine.js';
import type { Datagram } from '../../core/network/addresses.js';
import { answerDnsQuery, DNS_PORT } from '../../core/network/dns.js';
import { Gateway } from '../../core/network/gateway.js';

/** What the last test of every edition's net lab asks a public server, and the answer that it expects. */
const COURSE_NAMES = new Map([['pdos.csail.mit.edu', '128.52.129.126']]);

/** Answers a DNS query, whichever server it is for, and drops anything else. */
export function answerOffline(gateway: Gateway, datagram: Datagram): void {
  const answer = datagram.to.port === DNS_PORT && answerDnsQuery(datagram, COURSE_NAMES);
  if (answer) gateway.fromHost(answer);
  else gateway.drop('this run is offline, and only ARP, ping and DNS are answered');
}

/** Returns the function that gives the machine the replies so far, between runs. It says whether there were any. */
export function connectOffline(machine: Machine): () => boolean {
  const replies: Uint8Array[] = [];
  const gateway: Gateway = new Gateway({
    toGuest: (frame) => replies.push(frame),
    toHost: (datagram) => answerOffline(gateway, datagram),
    notice: (text) => machine.onNotice.emit(text),
  });
  machine.onPacket.add((frame) => gateway.fromGuest(frame));
  return () => {
    const due = replies.splice(0);
    for (const bytes of due) machine.input({ type: 'packet', bytes });
    return due.length > 0;
  };
}
