import { footprintOf, type RecordView } from './record.js';

/** What a table holds, and what it has removed by itself. */
export class Ledger {
  counters = 0;
  buffers = 0;
  bufferBytes = 0;
  /** What all records count against the memory limit, and the share that eviction could free. */
  footprint = 0;
  evictableFootprint = 0;
  expired = 0;
  evicted = 0;

  /** Enters a record (1) or strikes it out (-1). */
  enter(record: RecordView, sign: 1 | -1): void {
    const footprint = sign * footprintOf(record.keySize, record.valueSize, record.stateRoom);
    this.footprint += footprint;
    if (record.traits.evictable) this.evictableFootprint += footprint;
    if (record.traits.holdsValue) {
      this.buffers += sign;
      this.bufferBytes += sign * record.valueSize;
    } else {
      this.counters += sign;
    }
  }
}
