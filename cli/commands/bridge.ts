import type { Command } from 'commander';
import { formatAddress, parseAddress } from '../../gdbstub/transports/address.js';
import { addClientOptions, type ClientOptions } from '../host/gdb-options.js';
import { tell } from '../host/options.js';
import { chooseToken, readPem } from '../host/websocket-settings.js';

interface BridgeOptions extends ClientOptions {
  listen?: string;
}

async function runBridge(url: string, options: BridgeOptions): Promise<void> {
  const { bridge, parseWebSocketUrl, serveBridge } = await import('../../gdbstub/transports/bridge.js');
  const remote = {
    url: parseWebSocketUrl(url),
    token: chooseToken(options.token),
    ca: options.ca === undefined ? undefined : readPem('the certificate', options.ca),
  };
  if (options.listen === undefined) {
    await bridge(remote, process.stdin, process.stdout);
    process.stdin.destroy();
    return;
  }
  const address = parseAddress('--listen', options.listen);
  const { port } = await serveBridge(remote, address, tell);
  tell(`bridging to ${remote.url.origin}; in gdb: target remote ${formatAddress({ ...address, port })}`);
}

export function register(program: Command): void {
  const command = program
    .command('bridge')
    .description("join gdb to an emulator's WebSocket: target remote | xv6lab bridge URL")
    .argument('<URL>', 'ws://HOST:PORT or wss://HOST:PORT')
    .option('--listen <[HOST:]PORT>', 'serve a TCP port, for an IDE, in place of standard input and output');
  addClientOptions(command).action(runBridge);
}
