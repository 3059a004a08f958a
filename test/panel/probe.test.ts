import { describe, expect, test } from 'vitest';
import { lacksBrowser } from '../support/browser.js';
import { fleet } from '../support/mesh.js';
import { startTestService } from '../support/service.js';
import { addNetwork, simulatedMesh, useBrowser } from './rig.js';

describe.skipIf(lacksBrowser())('a probe from the panel', () => {
  const open = useBrowser();

  test('hears more nodes than the replay list holds, once clearing it is allowed', async () => {
    const nodes = fleet(12);
    const service = await startTestService({ connect: simulatedMesh(nodes).connect });
    await addNetwork(service, nodes);
    const { page, sees, button, complaints } = await open(service, 'Fleet');

    await page.getByRole('button', { name: /^Probe the nodes of/ }).click();
    await page.getByRole('checkbox', { name: /replay list/ }).check();
    await button('Start the probe').click();

    await sees('12 ready');
    expect(complaints).toEqual([]);
  });
});
