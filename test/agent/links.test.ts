import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Links } from '../../src/agent/links.js';
import { connect } from '../../src/smp/connection.js';

test('a device has one user at a time, and crossed groups do not wait for each other', async () => {
  const links = new Links((connection) => connect(connection), new AbortController().signal);
  const [a, b] = ['a', 'b'].map((path) => ({ type: 'serial', path }));
  const steps = [];
  const work = async () => {
    steps.push('in');
    await setImmediate();
    steps.push('out');
  };
  await Promise.all([
    links.use([a, b], work),
    links.use([b, a], work),
    links.useOne({ ...a, mtu: 99 }, work),
  ]);
  expect(steps.join(' ')).toBe('in out in out in out');
});
