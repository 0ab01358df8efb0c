import { compileGuest } from '../../support/cross-compiler.js';

/**
 * Drives the e1000 by polling. It answers ARP, and sends each datagram back after printing its last byte in decimal.
 * First it sends `greeting`, if there is one.
 */
export const echoGuest = (greeting: Uint8Array = new Uint8Array()) =>
  compileGuest(String.raw`
  typedef unsigned char u8;
  #define CONFIG ((volatile unsigned *)0x30008000)
  #define REG(offset) (*(volatile unsigned *)(0x40000000L + (offset)))
  static volatile struct { u64 buffer; unsigned short length; u8 unused, command, status; } rx[8] __attribute__((aligned(16))), tx[8] __attribute__((aligned(16)));
  static u8 buffers[8][2048], greeting[] = { ${[...greeting, 0]} };
  static void send(u8 *frame, int length) {
    int at = REG(0x3818);
    tx[at].buffer = (u64)frame, tx[at].length = length, tx[at].command = 9;
    __sync_synchronize();
    REG(0x3818) = (at + 1) % 8;
  }
  static void swap(u8 *a, u8 *b, int count) { while (count--) { u8 kept = *a; *a++ = *b; *b++ = kept; } }
  int main(int hart) {
    CONFIG[4] = 0x40000000, CONFIG[1] = 7;
    for (int i = 0; i < 8; i++) rx[i].buffer = (u64)buffers[i];
    REG(0x2800) = (u64)rx, REG(0x2808) = sizeof rx, REG(0x2818) = 7, REG(0x100) = 0x4008002;
    REG(0x3800) = (u64)tx, REG(0x3808) = sizeof tx, REG(0x400) = 2;
    if (sizeof greeting > 1) send(greeting, sizeof greeting - 1);
    print("up\n");
    for (int at = 0;; at = (at + 1) % 8) {
      u8 *frame = buffers[at];
      while (!(rx[at].status & 1));
      __sync_synchronize();
      swap(frame, frame + 6, 6);
      if (frame[13] == 6) {
        swap(frame + 22, frame + 32, 10);
        frame[21] = 2;
        for (int i = 0; i < 6; i++) frame[6 + i] = frame[22 + i] = REG(0x5400 + i / 4 * 4) >> i % 4 * 8;
      } else {
        int last = frame[13 + 256 * frame[16] + frame[17]];
        print("got ");
        UART[0] = '0' + last / 100, UART[0] = '0' + last / 10 % 10, UART[0] = '0' + last % 10, UART[0] = '\n';
        swap(frame + 26, frame + 30, 4);
        swap(frame + 34, frame + 36, 2);
      }
      send(frame, rx[at].length);
      rx[at].status = 0;
      REG(0x2818) = at;
    }
  }`);
