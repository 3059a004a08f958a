import { createHash, generateKeyPairSync } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { wallClock } from '../../src/clock.js';
import { groupWith, pollingDevice, TYPE } from '../rdfm/rig.js';
import { lacksBrowser } from '../support/browser.js';
import { startGateway } from '../support/gateway.js';
import { fleet } from '../support/mesh.js';
import { startTestService } from '../support/service.js';
import { archiveOf, markup, simulatedMesh, useBrowser } from './rig.js';

const mac = '02:00:00:00:00:01';

describe.skipIf(lacksBrowser())('approvals and sites in the panel', () => {
  const open = useBrowser();

  test('a device gets a token once it is approved, and a new key only after a warning', async () => {
    const service = { ...(await startTestService()), clock: wallClock };
    const keys = generateKeyPairSync('rsa', { modulusLength: 2048 });
    const der = keys.publicKey.export({ type: 'spki', format: 'der' });
    const fingerprint = createHash('sha256').update(der).digest('hex');
    const [device, successor, stranger] = [
      pollingDevice(service, mac, keys),
      pollingDevice(service, mac),
      pollingDevice(service, markup),
    ];
    const statusOf = async (asking) => (await asking.authenticate()).status;
    device.metadata[TYPE] = markup;
    expect([await statusOf(device), await statusOf(stranger)]).toEqual([401, 401]);
    const { page, button, go, sees, row, complaints } = await open(service, 'Fleet 2 devices await approval');

    await page.getByRole('link', { name: 'See who asks' }).click();
    await row(mac, 'new device', markup, '1.0.0', fingerprint, ' ago').getByText('Approve').press('Enter');
    await row(mac).waitFor({ state: 'detached' });
    // The second click of a double click, on the row that has moved up.
    await button('Approve').dispatchEvent('click', { detail: 2 });
    await button('Dismiss').click();
    await sees('No device awaits approval');
    await page.locator('nav .count').waitFor({ state: 'detached' });
    expect([await statusOf(device), await statusOf(successor)]).toEqual([200, 401]);
    expect((await service.fleet.inventory.list()).items.map(({ name }) => name)).toEqual([mac]);

    await go('Packages');
    await page.getByText('Label the next file').click();
    await page.getByRole('textbox', { name: 'Device type' }).fill(markup);
    await page.getByLabel('Stability').selectOption('latest');
    await page.getByLabel('Drop a firmware file').setInputFiles({
      name: 'two.zip',
      mimeType: 'application/zip',
      buffer: Buffer.from(archiveOf('2.0.0')),
    });
    await page.getByRole('dialog', { name: 'two.zip' }).press('Escape');
    const group = await groupWith(service, { add: [1], packages: [1], policy: 'channel,2-stable' });
    expect((await device.check()).status).toBe(204);
    await service.post(`${group}/policy`, { policy: 'channel,2-latest' });
    expect((await device.check()).json.id).toBe(1);

    await go('Fleet');
    await row(mac, 'RDFM device', '1.0.0').getByRole('button').click();
    await page.getByRole('dialog').getByText(markup).waitFor();
    await page.keyboard.press('Escape');
    await page.getByRole('link', { name: 'Approvals' }).click();
    await row(mac, 'key replacement').waitFor();
    await button('Replace key…').click();
    await sees(`Present key${fingerprint}`);
    expect(await statusOf(successor)).toBe(401);
    await button('Replace the key').click();
    await sees('No device awaits approval');
    expect([await statusOf(device), await statusOf(successor)]).toEqual([401, 200]);
    expect(complaints).toEqual([]);
  });

  test("a gateway with the panel's token is heard and does a job, then looks stale and is released", async () => {
    let lagMs = 600_000;
    const service = await startTestService({ clock: { ...wallClock, now: () => Date.now() - lagMs } });
    const site = `${markup}/?#&`;
    const { page, button, go, sees, row, complaints } = await open(service, 'Sites');
    await sees('No sites yet');
    await button('New gateway token').click();
    await page.getByRole('textbox', { name: 'Site' }).fill(site);
    await page.keyboard.press('Enter');
    const token = await page.getByRole('textbox', { name: 'Token', exact: true }).inputValue();
    const { server } = JSON.parse(await page.locator('dialog pre').textContent());
    await page.keyboard.press('Escape');
    await row(site, 'no gateway', 'never').getByRole('link').click();

    await button('Add a device').click();
    await page.getByRole('textbox', { name: 'Name', exact: true }).fill('Hub');
    await page.getByRole('textbox', { name: 'Connection' }).fill('udp:127.0.0.1:1');
    await page.keyboard.press('Enter');
    await row('Hub', 'distributor').waitFor();
    const probe = { kind: 'probe', distributor: 1, nodes: ['0x0010'] };
    await service.post('/v1/jobs', probe);
    await row('Probe 1', 'queued').waitFor();
    const gateway = await startGateway({ url: server, token, connect: simulatedMesh(fleet(1)).connect });
    await expect.poll(async () => (await service.fleet.jobs.get(1)).state, { timeout: 60_000 }).toBe('done');
    await go('Sites');
    await row(site, 'online').waitFor();

    await gateway.stop();
    await service.post('/v1/jobs', probe);
    await row(site, '1 waiting').waitFor();
    lagMs = 0;
    await row(site, 'silent', /1\d min ago/)
      .getByRole('link')
      .click();
    await page.locator('[data-stale=true]', { hasText: 'Probe 2' }).waitFor();
    await button('Release the gateway').click();
    await button('It is off; release it').click();
    await sees('No gateway serves this site.');
    expect(complaints).toEqual([]);
  });
});
