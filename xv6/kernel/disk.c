// Follows "Virtual I/O Device (VIRTIO) Version 1.1", sections 2.6, 4.2 and 5.2, and takes its names.
#include "kernel/disk.h"
#include "kernel/console.h"
#include "kernel/fs.h"
#include "kernel/layout.h"
#include "kernel/riscv.h"
#include "kernel/sched.h"

#define MMIO(offset) device_register(uint32, VIRTIO_BASE + (offset))
enum {
  Version = 0x04,
  DeviceID = 0x08,
  DeviceFeatures = 0x10,
  DriverFeatures = 0x20,
  DriverFeaturesSel = 0x24,
  GuestPageSize = 0x28, // legacy
  QueueSel = 0x30,
  QueueNumMax = 0x34,
  QueueNum = 0x38,
  QueueAlign = 0x3c, // legacy
  QueuePFN = 0x40,   // legacy
  QueueReady = 0x44,
  QueueNotify = 0x50,
  InterruptStatus = 0x60,
  InterruptACK = 0x64,
  Status = 0x70,
  QueueDescLow = 0x80,
  QueueDriverLow = 0x90,
  QueueDeviceLow = 0xa0,
  Capacity = 0x100,
};
enum { ACKNOWLEDGE = 1, DRIVER = 2, DRIVER_OK = 4, FEATURES_OK = 8 };
enum { VIRTQ_DESC_F_NEXT = 1, VIRTQ_DESC_F_WRITE = 2 };
enum { VIRTIO_BLK_T_IN, VIRTIO_BLK_T_OUT };
enum { VIRTIO_ID_BLOCK = 2, VIRTIO_BLK_F_FLUSH = 1 << 9, VIRTIO_F_VERSION_1_HIGH = 1 };

#define SECTORS_PER_BLOCK (BSIZE / 512)
#define QUEUE_SIZE 64
#define BATCH_SIZE (QUEUE_SIZE / 3) // a request takes three descriptors

struct virtq_desc {
  const volatile void *addr;
  uint32 len;
  uint16 flags, next;
};

// Laid out as a legacy device demands, which suits a modern one too.
static volatile struct {
  struct virtq_desc desc[QUEUE_SIZE];
  struct {
    uint16 flags, idx, ring[QUEUE_SIZE], used_event;
  } avail;
  _Alignas(PGSIZE) struct {
    uint16 flags, idx;
    uint32 id_and_len[QUEUE_SIZE][2];
  } used;
} virtq;

static volatile struct request {
  uint32 type, reserved;
  uint64 sector;
  uint8 status;
} batch[BATCH_SIZE];

static uint queued, blocks_written;
static struct queue waiter;

void disk_init(void) {
  if (MMIO(DeviceID) != VIRTIO_ID_BLOCK) panic("no disk on virtio-mmio-bus.0");
  bool legacy = MMIO(Version) == 1;
  uint32 status = ACKNOWLEDGE | DRIVER;
  MMIO(Status) = 0;
  MMIO(Status) = status;
  if (!legacy) {
    MMIO(DriverFeaturesSel) = 1;
    MMIO(DriverFeatures) = VIRTIO_F_VERSION_1_HIGH;
    MMIO(DriverFeaturesSel) = 0;
    status |= FEATURES_OK;
  }
  // Without this feature QEMU syncs the host's disk after every write.
  MMIO(DriverFeatures) = MMIO(DeviceFeatures) & VIRTIO_BLK_F_FLUSH;
  MMIO(Status) = status;
  MMIO(QueueSel) = 0;
  if (MMIO(Status) != status || MMIO(QueueNumMax) < QUEUE_SIZE) panic("the disk refused its configuration");
  MMIO(QueueNum) = QUEUE_SIZE;
  if (legacy) {
    MMIO(GuestPageSize) = PGSIZE;
    MMIO(QueueAlign) = PGSIZE;
    MMIO(QueuePFN) = (uint64)&virtq / PGSIZE;
  } else {
    // RAM ends below 4 GiB, so the high halves stay zero.
    MMIO(QueueDescLow) = (uint64)&virtq.desc;
    MMIO(QueueDriverLow) = (uint64)&virtq.avail;
    MMIO(QueueDeviceLow) = (uint64)&virtq.used;
    MMIO(QueueReady) = 1;
  }
  MMIO(Status) = status | DRIVER_OK;
}

uint64 disk_capacity(void) { return ((uint64)MMIO(Capacity + 4) << 32 | MMIO(Capacity)) / SECTORS_PER_BLOCK; }

static void enqueue(uint32 type, uint32 block, const void *data) {
  if (queued == BATCH_SIZE) disk_wait();
  volatile struct request *request = &batch[queued];
  *request = (struct request){.type = type, .sector = (uint64)block * SECTORS_PER_BLOCK, .status = 0xff};
  uint16 head = 3 * queued, direction = type == VIRTIO_BLK_T_IN ? VIRTQ_DESC_F_WRITE : 0;
  virtq.desc[head] = (struct virtq_desc){request, offsetof(struct request, status), VIRTQ_DESC_F_NEXT, head + 1};
  virtq.desc[head + 1] = (struct virtq_desc){data, BSIZE, VIRTQ_DESC_F_NEXT | direction, head + 2};
  virtq.desc[head + 2] = (struct virtq_desc){&request->status, 1, VIRTQ_DESC_F_WRITE, 0};
  virtq.avail.ring[(virtq.avail.idx + queued++) % QUEUE_SIZE] = head;
}

void disk_read(uint32 block, void *target) { enqueue(VIRTIO_BLK_T_IN, block, target); }

void disk_write(uint32 block, const void *source) {
  blocks_written++;
  enqueue(VIRTIO_BLK_T_OUT, block, source);
}

void disk_wait(void) {
  if (queued == 0) return;
  instruction("fence");
  virtq.avail.idx += queued;
  instruction("fence");
  MMIO(QueueNotify) = 0;
  while (virtq.used.idx != virtq.avail.idx) queue_wait(&waiter);
  instruction("fence");
  for (; queued > 0; queued--) {
    volatile struct request *request = &batch[queued - 1];
    if (request->status != 0) panic("the disk failed at block %lu", request->sector / SECTORS_PER_BLOCK);
  }
}

void disk_interrupt(void) {
  MMIO(InterruptACK) = MMIO(InterruptStatus);
  instruction("fence");
  if (virtq.used.idx == virtq.avail.idx) queue_wake_all(&waiter);
}

void disk_usage(struct sysusage *usage) { usage->disk_writes = blocks_written; }
