import { expect, it } from 'vitest';
import { DueTimes } from '../../../src/store/js/due-times.js';

it('finds the segment that a walk would find', () => {
  const due = new DueTimes(16);
  const times = Array<number>(16).fill(Infinity);
  for (let step = 0, random = 1; step < 2000; step++) {
    random = (random * 48_271) % 2_147_483_647;
    const [index, time] = [random % 16, (random >> 4) % 100];
    if (step % 3 === 0) due.bringForward(index, time);
    else due.set(index, time);
    times[index] = step % 3 === 0 ? Math.min(times[index], time) : time;
    const [from, now] = [(random >> 12) % 17, (random >> 18) % 40];
    expect(due.nextDue(from, now)).toBe(times.findIndex((each, i) => i >= from && each <= now));
  }
});
