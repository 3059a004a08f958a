// Loaded into the service with --import. Plain JavaScript, so that no compiler counts toward its memory.
import { pathToFileURL } from 'node:url';

const { Outbox } = await import(new URL('../fleet/work/outbox.js', pathToFileURL(process.argv[1])).href);
const { add } = Outbox.prototype;
const phases = new WeakMap();
let changes = [];

// A workflow's event reaches `add` in the very call that emits it, before any queue or transaction.
Outbox.prototype.add = function (event) {
  if (event.type === 'node') {
    const { address, phase } = event.node;
    if (!phases.has(this)) phases.set(this, new Map());
    if (phase !== (phases.get(this).get(address) ?? 'unknown')) {
      phases.get(this).set(address, phase);
      changes.push([address, phase, Number(process.hrtime.bigint()) / 1e6]);
    }
  }
  add.call(this, event);
};

process.on('message', () => {
  process.send({ changes, rss: process.memoryUsage.rss(), peakRss: process.resourceUsage().maxRSS * 1024 });
  changes = [];
});
process.on('disconnect', () => process.exit());
