// A limit on the size of files stands in for a full disk: the kernel refuses the writes, and it takes no privilege.
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratchFolder } from '../support/cli.js';
import { fleet } from '../support/mesh.js';
import { Served, waitUntil } from './served.js';
import { archive, newVersion, openSite } from './site.js';

const hasPrlimit = spawnSync('prlimit', ['--version']).status === 0;

it('refuses an upload that does not fit, keeps nothing of it, and takes one that does', async () => {
  // 2 or 4 MiB, by the shell's idea of a block.
  const served = await new Served().start({ launcher: ['sh', '-c', 'ulimit -f 4096 && exec "$@"', 'sh'] });

  const refused = await served.client.upload(Buffer.alloc(6_000_000));

  expect(refused).toMatchObject({ status: 507, code: 'disk-full' });
  expect(refused.json.error).toMatch(/disk is full.*Free some space/);
  expect([(await served.get('/v1/packages')).items, served.filesIn('uploads')]).toEqual([[], []]);
  const stored = await served.upload(archive);
  expect(await served.download(stored)).toEqual(Buffer.from(archive));
  expect(served.filesIn('packages')).toEqual([stored.sha256]);
});

it.runIf(hasPrlimit)(
  'keeps a job going while neither database nor log can grow, and then tells all',
  async () => {
    const log = join(scratchFolder(), 'log');
    const served = await new Served().start({ launcher: ['sh', '-c', 'exec "$@" 2>>"$0"', log] });
    const limitFiles = (bytes) =>
      execFileSync('prlimit', [`--pid=${served.process.child.pid}`, `--fsize=${bytes}:`]);
    const stored = await served.upload(archive);
    const { mesh, stage, create, inPhase } = await openSite(served, fleet(2));
    stage.crawls = () => inPhase('transfer-active');
    const job = await create({ kind: 'rollout' });
    await waitUntil(() => inPhase('transfer-active'));

    limitFiles(100);
    stage.crawls = () => false;

    const noRoom = { status: 507, code: 'disk-failed' };
    expect(await served.client.post(`/v1/jobs/${job.id}/pause`)).toMatchObject(noRoom);
    // This file fits, and its row does not.
    expect(await served.client.upload(Buffer.alloc(50))).toMatchObject(noRoom);
    expect(served.filesIn('packages')).toEqual([stored.sha256]);
    await waitUntil(() => mesh.truth.every(Boolean) && inPhase('idle'));
    expect(await served.job(job)).toMatchObject({ state: 'running', stopping: null, counts: { pending: 2 } });

    limitFiles('unlimited');

    expect((await served.rested(job)).state).toBe('done');
    expect(await served.findings(job)).toEqual(Array(2).fill(['updated', newVersion]));
    expect(mesh.starts).toHaveLength(2);
    await served.upload(Buffer.alloc(50));
    const probe = await served.rested(await create({ kind: 'probe' }));
    expect(readFileSync(log, 'utf8')).toContain(`"job":${probe.id}`);
  },
);
