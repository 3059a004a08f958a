import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { distributionPhases } from '../../shell/protocol.js';
import { wallClock } from '../../src/clock.js';
import { JobQueue } from '../../src/fleet/jobs/queue.js';
import { loginLink } from '../../src/service.js';
import { lacksBrowser, launchBrowser, openPage } from '../support/browser.js';
import { scratchFolder, startCli } from '../support/cli.js';
import { startTestService } from '../support/service.js';
import { addNetwork, archiveOf, markup } from './rig.js';

const formula = '=1+1';
const actor = { actor: 'tester' };

/** A service whose one rollout is for a gateway that never comes, so that the test can play the worker. */
async function serviceWithRollout(names, options = {}) {
  const service = await startTestService(options);
  const { store, events, clock, packages, jobs } = service.fleet;
  const nodes = names.map((name, index) => ({ name, address: index + 1 }));
  const distributor = await addNetwork(service, nodes, 'yard');
  const stored = await packages.add(archiveOf('2.0.0'), 'two.zip');
  const { job } = await jobs.create({ kind: 'rollout', package: stored.id, distributor }, actor);
  const queue = new JobQueue(
    { db: store.db, events, packages, clock },
    { owner: 'test', leaseMs: Number.POSITIVE_INFINITY, site: 'yard' },
  );
  const report = (news) => queue.record(job.id, [news]);
  return { ...service, job, report, claim: () => queue.claim(() => true) };
}

const progressOf = (transfer, more = {}) => ({
  type: 'progress',
  progress: {
    ...{ stage: 'distributing', connected: true, probe: null, upload: null, secondsLeft: 600 },
    wave: { number: 1, count: 1, kind: 'unicast', group: null },
    transfer: {
      ...{ phase: 'transfer-active', percent: 24, secondsLeft: 600, bytesPerSecond: 42, measured: false },
      block: { number: 2, count: 4, inferred: true },
      ...transfer,
    },
    ...more,
  },
});

describe.skipIf(lacksBrowser())('the panel in a browser', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());

  async function openJob({ url, token, job }, options) {
    const opened = await openPage(browser, loginLink(url, token), options);
    await opened.page.locator(`a[href="#/jobs/${job.id}"]`).click();
    await opened.page.getByRole('table', { name: 'Nodes' }).waitFor();
    return opened;
  }

  test('takes an operator from the login to a retry, against the executable', async () => {
    const firmware = join(scratchFolder(), 'newer.zip');
    const demo = startCli([
      'demo',
      '--json',
      '--idle',
      '--port',
      '0',
      '--speed',
      '200',
      '--write-firmware',
      firmware,
    ]);
    const { url, token } = JSON.parse((await demo.printed(/^\{[^{}]*"connection"[^{}]*\}/m))[0]);
    const { page, complaints, button } = await openPage(browser, url);
    const heading = (name) => page.getByRole('heading', { name }).waitFor();

    await page.getByLabel('Token').fill('wrong');
    await page.keyboard.press('Enter');
    await page.getByRole('alert').waitFor();
    await page.getByLabel('Token').fill(token);
    await page.keyboard.press('Enter');
    await page.getByRole('link', { name: 'Start a rollout' }).click();

    await page.getByLabel('Drop a firmware file').setInputFiles(firmware);
    await page.getByText('has no signature').waitFor();
    // The demo's node 0x0013 loses power during its first transfer.
    const names = ['Hall', formula, 'Attic', markup, 'Porch'];
    const csv = `address,name\n${names.map((name, index) => `0x001${index},${name}`).join('\n')}`;
    await page
      .getByLabel('Import nodes')
      .setInputFiles({ name: 'nodes.csv', mimeType: 'text/csv', buffer: Buffer.from(csv) });
    await page.getByText('Imported 5 nodes').waitFor();
    await button('Make the plan').click();
    await page.getByRole('cell', { name: '1. canary' }).waitFor();
    await page.getByText('5 would-update').waitFor();
    await button('Start the rollout').click();

    await button('Approve the rest').click();
    // Clicked from inside the page, since on busy cores a round trip could outlast the transfer.
    await page.waitForFunction(() => {
      if (document.querySelector('[aria-current=step] code')?.textContent !== 'transfer-active') return false;
      [...document.querySelectorAll('button')].find(({ textContent }) => textContent === 'Pause').click();
      return true;
    });
    await page.locator('[aria-current=step]', { hasText: 'transfer-suspended' }).waitFor();
    await page.getByRole('link', { name: 'Console' }).click();
    await page.getByLabel('Command').fill('mesh models dfd get');
    await page.keyboard.press('Enter');
    const answer = await page.getByRole('log').locator('pre').textContent();
    expect(distributionPhases[/"phase": ?(\d)/.exec(answer)?.[1]]).toBe('transfer-suspended');
    await page.goBack();
    await button('Resume').click();
    await heading('New firmware on 4 of 5 nodes');

    const table = page.getByRole('table', { name: 'Nodes' });
    expect(await table.locator('td.lead').allTextContents()).toEqual(names);
    await table.getByRole('button', { name: markup }).press('Enter');
    const details = page.getByRole('dialog', { name: markup });
    await details.getByRole('listitem').filter({ hasText: 'transfer-active' }).first().waitFor();
    expect(await details.textContent()).toMatch(/unreachable.*Next step:.*went-silent/);
    await page.keyboard.press('Escape');
    expect(await page.locator(':focus').textContent()).toBe(markup);
    expect(await page.locator('img, [style]').count()).toBe(0);

    const [saved] = await Promise.all([page.waitForEvent('download'), button('Export CSV').click()]);
    const rows = parse(await readFile(await saved.path()), { bom: true, columns: true });
    expect(rows.map(({ name }) => name)).toEqual(names.with(1, `'${formula}`));

    await button('Retry the failed').click();
    await heading('New firmware on 1 of 1 node');
    expect(complaints).toEqual([]);
  });

  test('marks what is modelled, and looks stale when the link, the job or the service goes quiet', async () => {
    let lagMs = 0;
    const service = await serviceWithRollout(['Hall'], {
      clock: { ...wallClock, now: () => Date.now() - lagMs },
    });
    const { page } = await openJob(service);
    await page.getByRole('heading', { name: 'Waiting for its turn' }).waitFor();
    const figures = () => page.locator('.figures dd').allTextContents();
    const untilStale = (stale) =>
      page.locator('[data-stale=true]').waitFor({ state: stale ? 'visible' : 'detached' });

    await service.claim();
    await service.report(progressOf());
    await page.getByText('42 B/s').waitFor();
    expect(await figures()).toEqual(['2 of 4 inferred', '42 B/s modelled', '10 min modelled']);
    await service.report(progressOf({ bytesPerSecond: 37, measured: true }));
    await page.getByText('37 B/s').waitFor();
    expect(await figures()).toEqual(['2 of 4 inferred', '37 B/s ', '10 min ']);

    for (const [lag, connected, stale] of [
      [0, false, true],
      [0, true, false],
      [300_000, true, true],
      [0, true, false],
    ]) {
      lagMs = lag;
      await service.report(progressOf({}, { connected }));
      await untilStale(stale);
      expect(await page.getByRole('alert').count()).toBe(Number(stale));
    }

    await service.close();
    await untilStale(true);
    const again = await startTestService({ data: service.data, port: Number(new URL(service.url).port) });
    await again.fleet.jobs.act(service.job.id, 'cancel', actor);
    await page.getByRole('heading', { name: 'Canceling' }).waitFor();
    await untilStale(false);
  });

  test('pages, sorts and filters many nodes on a phone, and asks before it cancels', async () => {
    const names = Array.from({ length: 300 }, (_, index) => `Lamp ${300 - index}`).with(0, 'W'.repeat(80));
    const service = await serviceWithRollout(names);
    const { page, button, complaints } = await openJob(service, { viewport: { width: 320, height: 640 } });
    const shown = () => page.locator('[aria-label=Nodes] td.lead').allTextContents();
    expect(await shown()).toEqual(names.slice(0, 50));
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
    await button('Name').click();
    expect((await shown()).slice(8, 10)).toEqual(['Lamp 9', 'Lamp 10']);
    await button('Next').click();
    expect((await shown())[0]).toBe('Lamp 51');
    await page.getByLabel('Filter Nodes').fill('0x012C');
    expect(await shown()).toEqual(['Lamp 1']);

    const grid = page.getByRole('img', { name: '300 nodes' });
    await grid.click({ position: { x: 2, y: 2 } });
    await page.getByRole('dialog', { name: names[0] }).press('Escape');

    const picture = () => grid.evaluate((canvas) => canvas.toDataURL());
    const before = await picture();
    await button('Cancel').click();
    await button('Go back').click();
    expect((await service.fleet.jobs.get(service.job.id)).state).toBe('queued');
    await button('Cancel').click();
    await button('Cancel the job').click();
    await page.getByText('300 skipped').waitFor();
    await expect.poll(picture, { timeout: 30_000 }).not.toBe(before);
    expect(complaints).toEqual([]);
  });

  test('shows a read-only token no controls, and the login once it is revoked', async () => {
    const service = await serviceWithRollout(['Hall', 'Attic']);
    const { id, token } = await service.newToken('lobby', 'read');
    const { page } = await openJob({ ...service, token });
    expect(page.url()).not.toContain(token);
    expect(await page.locator('nav a').allTextContents()).toEqual([
      'Jobs',
      'Fleet',
      'Groups',
      'Sites',
      'Packages',
      'History',
      'Wall',
    ]);
    const controls = page.locator('.page-heading button, input[type=file], .primary');
    expect(await controls.count()).toBe(0);
    for (const name of ['Fleet', 'Packages']) {
      await page.getByRole('link', { name }).click();
      await page.getByRole('heading', { name }).waitFor();
      await page.locator('td.lead button').first().click();
      expect(await controls.count()).toBe(0);
      await page.keyboard.press('Escape');
    }
    await page.getByRole('link', { name: 'Wall' }).click();
    await page.getByText('2 waiting').waitFor();
    expect(await page.getByRole('button').count()).toBe(0);

    await service.call('DELETE', `/v1/tokens/${id}`);
    await page.getByLabel('Token').waitFor();
  });
});
