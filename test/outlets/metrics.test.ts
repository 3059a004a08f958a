import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { noteVersion } from '../../src/fleet/inventory.js';
import { scrape } from '../../src/http/metrics-registry.js';
import { TestFleet, transferAt } from '../support/fleet.js';
import { fleet } from '../support/mesh.js';
import { endpoint, outletsFor } from './outlet-rig.js';

const doc = (name) => readFileSync(new URL(`../../docs/${name}`, import.meta.url), 'utf8');

async function samples(rig) {
  const lines = (await scrape(rig.fleet)).split('\n').filter((line) => /^\w/.test(line));
  return Object.fromEntries(
    lines.map((line) => /^(.*) (\S+)$/.exec(line)).map(([, series, value]) => [series, Number(value)]),
  );
}

describe('the metrics', () => {
  it('follow a rollout, outlive a restart, and pass over a dry run', async () => {
    const rig = await TestFleet.open(fleet(3, { 2: { outOfRange: true } }));
    expect(await samples(rig)).toMatchObject({ 'meshdfu_nodes{phase="unknown"}': 3 });
    const job = await rig.rollout({ options: { canaries: 0 } });
    await rig.until(transferAt(30));

    const during = await samples(rig);
    expect(during).toMatchObject({
      'meshdfu_nodes{phase="transfer-active"}': 2,
      'meshdfu_distributions{phase="transfer-active"}': 1,
      'meshdfu_jobs{kind="rollout",state="running"}': 1,
    });
    expect(during['meshdfu_transfer_ratio{device="1",name="Gateway"}']).toBeGreaterThanOrEqual(0.3);

    await rig.rested(job);
    await rig.restart();
    const after = await samples(rig);
    expect(after).toMatchObject({
      'meshdfu_nodes{phase="transfer-active"}': 0,
      'meshdfu_verdicts{verdict="updated"}': 2,
      'meshdfu_verdicts{verdict="unreachable"}': 1,
      'meshdfu_devices{kind="node",version="2.0.0+0"}': 2,
      'meshdfu_jobs{kind="rollout",state="partial"}': 1,
      meshdfu_events_total: rig.fleet.events.head,
    });
    expect(Object.keys(after).join()).not.toContain('meshdfu_transfer_ratio');

    rig.mesh.node(2).faults.outOfRange = false;
    await rig.rested(await rig.rollout({ nodes: ['0x0012'], options: { dryRun: true } }));
    expect(await samples(rig)).toMatchObject({ 'meshdfu_verdicts{verdict="skipped"}': 0 });
  });

  it('keep their number of series when every node has a version of its own', async () => {
    const rig = await TestFleet.open(fleet(60));
    await rig.fleet.events.change(async (change) => {
      for (let id = 2; id < 62; id++) await noteVersion(change, id, `1.0."${id}\n`, null);
    });

    const devices = Object.entries(await samples(rig)).filter(([series]) =>
      series.startsWith('meshdfu_devices'),
    );

    expect(devices.length).toBeLessThanOrEqual(22);
    expect(devices.reduce((sum, [, count]) => sum + count, 0)).toBe(61);
  });

  it('are all documented, and have every name, label and value that the Grafana board asks for', async () => {
    const rig = await TestFleet.open(fleet(1));
    await (await outletsFor(rig.fleet, { webhooks: [(await endpoint()).hook] })).close();
    await rig.rollout();
    await rig.until(transferAt(30));
    const series = Object.keys(await samples(rig));
    const nameOf = (text) => text.split('{')[0];
    const { panels, templating } = JSON.parse(doc('examples/grafana.json'));
    const targets = panels.flatMap((panel) => panel.targets);

    expect(targets.length).toBeGreaterThan(5);
    for (const { expr, legendFormat } of targets) {
      const [, grouped, name, matchers] =
        /^(?:sum(?: by \((\w+)\) )?\()?(\w+)\{instance="\$instance"(.*)\}\)?$/.exec(expr);
      const found = series.filter((one) => nameOf(one) === name).join();
      expect(found, expr).not.toBe('');
      for (const label of [grouped, /\{\{(\w+)/.exec(legendFormat)?.[1]].filter(Boolean))
        expect(found).toContain(`${label}="`);
      for (const [, label, values] of matchers.matchAll(/(\w+)=~?"(.*?)"/g))
        for (const value of values.split('|')) expect(found).toContain(`${label}="${value}"`);
    }
    expect(series).toContain(/label_values\((\w+)/.exec(templating.list[1].query)[1]);
    const ours = new Set(series.map(nameOf).filter((name) => name.startsWith('meshdfu_')));
    expect(new Set(doc('dashboards.md').match(/meshdfu_\w+/g))).toEqual(ours);
  });
});
