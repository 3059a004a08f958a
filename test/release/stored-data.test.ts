// Each folder in fixtures/stored was written by a release. It must open whole, and is never edited.
import { createHash } from 'node:crypto';
import { cpSync, readdirSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { scratchFolder } from '../support/cli.js';
import { fixturePath, readFixture } from '../support/fixtures.js';
import { TestFleet } from '../support/fleet.js';
import { fleet, TestMesh } from '../support/mesh.js';
import { startTestService } from '../support/service.js';

describe.each(readdirSync(fixturePath('stored')))('the data folder of %s', (name) => {
  const { now, token, answers } = JSON.parse(readFixture(`stored/${name}/expected.json`));
  const copyInto = (folder) => cpSync(fixturePath(`stored/${name}/data`), folder, { recursive: true });

  it('gives the answers that it gave, to the token that it had', async () => {
    const [data, clock] = [scratchFolder(), new VirtualClock()];
    copyInto(data);
    clock.advanceTo(now);
    const service = await startTestService({ data, clock });

    for (const [path, answer] of Object.entries(answers))
      expect((await service.get(path, { token })).json, path).toMatchObject(answer);
    for (const { id, sha256 } of answers['/v1/packages'].items) {
      const link = (await service.get(`/api/v1/packages/${id}/download`, { token })).json.download_url;
      const { bytes } = await service.get(link, { token: null });
      expect(createHash('sha256').update(bytes).digest('hex')).toBe(sha256);
    }
  });

  it('finishes the job that was paused', async () => {
    const rig = Object.assign(new TestFleet(), { mesh: new TestMesh(fleet(3)) });
    rig.clock = rig.mesh.clock;
    rig.clock.advanceTo(now);
    copyInto(rig.data);
    await rig.start();
    const paused = answers['/v1/jobs'].items.find(({ state }) => state === 'paused');

    const job = await rig.rested(await rig.act(paused, 'resume')).finally(() => rig.fleet.close());

    expect([job.state, rig.mesh.truth]).toEqual(['done', [false, false, true]]);
  });
});
