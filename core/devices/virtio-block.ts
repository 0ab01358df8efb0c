// The block device: section 5.2 of Virtual I/O Device (VIRTIO) Version 1.1.
import type { PhysicalMemory } from '../mmu/physical-memory.js';
import { type Disk, SECTOR_BYTES } from './disk.js';
import type { VirtioBackend } from './virtio-mmio.js';
import { type Chain, gather, lengthOf, QueueFault, scatter } from './virtqueue.js';

const Request = { IN: 0, OUT: 1, FLUSH: 4, GET_ID: 8 } as const;
const Result = { OK: 0, IOERR: 1, UNSUPP: 2 } as const;
const Feature = { RO: 1 << 5, BLK_SIZE: 1 << 6, FLUSH: 1 << 9 } as const;
const HEADER_BYTES = 16;
const ID_BYTES = 20;
const CONFIG_BLK_SIZE = 20;
const CHUNK_BYTES = 1 << 16;

/** A virtio block device. */
export class VirtioBlock implements VirtioBackend {
  readonly deviceId = 2;
  readonly features: number;
  readonly config = new Uint8Array(CONFIG_BLK_SIZE + 4);
  private readonly sectors: number;
  private readonly buffer = new Uint8Array(CHUNK_BYTES);
  private readonly header = new DataView(this.buffer.buffer);

  constructor(
    private readonly disk: Disk,
    private readonly memory: PhysicalMemory,
    private readonly notice: (text: string) => void,
  ) {
    this.features = Feature.BLK_SIZE | Feature.FLUSH | (disk.readOnly ? Feature.RO : 0);
    this.sectors = Math.floor(disk.size / SECTOR_BYTES);
    const config = new DataView(this.config.buffer);
    config.setBigUint64(0, BigInt(this.sectors), true);
    config.setUint32(CONFIG_BLK_SIZE, SECTOR_BYTES, true);
  }

  serve(chain: Chain): number {
    const writable = lengthOf(chain.writable);
    if (lengthOf(chain.readable) < HEADER_BYTES || writable === 0) {
      throw new QueueFault('a block request lacks its header or its status byte');
    }
    gather(this.memory, chain.readable, 0, this.buffer.subarray(0, HEADER_BYTES));
    const result = this.perform(chain, this.header.getUint32(0, true), Number(this.header.getBigUint64(8, true)));
    scatter(this.memory, chain.writable, writable - 1, Uint8Array.of(result));
    return writable;
  }

  private perform(chain: Chain, type: number, sector: number): number {
    const room = lengthOf(chain.writable) - 1;
    switch (type) {
      case Request.IN:
        return this.transfer(sector, room, (position, chunk) => {
          this.disk.read(sector * SECTOR_BYTES + position, chunk);
          scatter(this.memory, chain.writable, position, chunk);
        });
      case Request.OUT:
        if (this.disk.readOnly) return Result.IOERR;
        return this.transfer(sector, lengthOf(chain.readable) - HEADER_BYTES, (position, chunk) => {
          gather(this.memory, chain.readable, HEADER_BYTES + position, chunk);
          this.disk.write(sector * SECTOR_BYTES + position, chunk);
        });
      case Request.FLUSH:
        return this.attempt(() => this.disk.flush?.());
      case Request.GET_ID:
        scatter(this.memory, chain.writable, 0, new Uint8Array(Math.min(room, ID_BYTES)));
        return Result.OK;
      default:
        return Result.UNSUPP;
    }
  }

  private transfer(sector: number, length: number, move: (position: number, chunk: Uint8Array) => void): number {
    if (length % SECTOR_BYTES !== 0 || sector + length / SECTOR_BYTES > this.sectors) return Result.IOERR;
    return this.attempt(() => {
      for (let position = 0; position < length; position += CHUNK_BYTES) {
        move(position, this.buffer.subarray(0, Math.min(CHUNK_BYTES, length - position)));
      }
    });
  }

  private attempt(work: () => void): number {
    try {
      work();
      return Result.OK;
    } catch (error) {
      this.notice(`the disk failed, and the guest got an I/O error: ${(error as Error).message}`);
      return Result.IOERR;
    }
  }
}
