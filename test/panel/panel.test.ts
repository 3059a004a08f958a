import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { nodeEvent, started, startServer } from '../http/rig.js';
import { lacksBrowser, launchBrowser } from '../support/browser.js';
import { startCli } from '../support/cli.js';

/** Runs in the page. Notes each value that the step and the bar take. */
function recordChanges() {
  const seen = { phases: [], blocks: [] };
  const note = (list, value) => value && value !== list.at(-1) && list.push(value);
  window.seen = seen;
  new MutationObserver(() => {
    note(seen.phases, document.querySelector('[aria-current=step] code')?.textContent);
    note(seen.blocks, document.querySelector('[role=progressbar]')?.getAttribute('aria-valuenow'));
  }).observe(document.body, { subtree: true, childList: true, attributes: true, characterData: true });
}

describe.skipIf(lacksBrowser())('the panel in a browser', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());

  async function open(url, options) {
    const page = await browser.newPage(options);
    onTestFinished(() => page.close());
    const complaints = [];
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('console', (message) => message.type() === 'error' && complaints.push(message.text()));
    page.on('request', (request) => request.url().startsWith(url) || complaints.push(request.url()));
    await page.goto(url);
    return { page, complaints };
  }

  test('follows a demo run from the keyboard to the verdicts, without a reload', async () => {
    const demo = startCli(['demo', '--port', '0', '--speed', '500']);
    const { page, complaints } = await open((await demo.printed(/http:\S+/))[0]);
    const ending = page.getByRole('heading', { name: '5 of 6 nodes' });
    await ending.waitFor();

    // The browser may have come late to the first run; it sees all of the second.
    await page.evaluate(recordChanges);
    await page.keyboard.press('Tab');
    await page.keyboard.press('Enter');
    await page.waitForFunction(() => window.seen.phases.includes('transfer-active'));
    await ending.waitFor();

    const { phases, blocks } = await page.evaluate(() => window.seen);
    // A busy browser may skip what is shown only briefly.
    expect(phases.join(' ')).toMatch(/transfer-active .*completed$/);
    const sent = blocks.slice(blocks.findIndex((count) => count !== '8'));
    expect(sent).toEqual(sent.toSorted());
    expect(sent.length).toBeGreaterThan(3);
    expect(sent.at(-1)).toBe('8');
    const rows = await page.locator('tbody tr').allTextContents();
    expect(rows.filter((row) => /updated.*2\.1\.0/.test(row))).toHaveLength(5);
    expect(rows[3]).toMatch(/0x0013.*Loading bay.*unreachable.*silent.*Next:/);
    expect(await page.getByText('500 times').isVisible()).toBe(true);
    expect(complaints).toEqual([]);
  });

  test('keeps a name as text, and within the width of a phone', async () => {
    const { feed, url } = await startServer();
    const name = `<img src=x onerror=alert(1)>${'W'.repeat(80)}`;
    feed.publish(started);
    feed.publish(nodeEvent({ name }));
    const { page, complaints } = await open(url, { viewport: { width: 320, height: 640 } });
    expect(await page.locator('td.name').textContent()).toBe(name);
    expect(await page.locator('img').count()).toBe(0);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
    expect(complaints).toEqual([]);
  });

  test('marks figures as estimated until they are measured', async () => {
    const { feed, url } = await startServer();
    const block = { number: 2, count: 4, inferred: true };
    const progress = { phase: 'transfer-active', percent: 24, block, secondsLeft: 600 };
    feed.publish(started);
    feed.publish({ type: 'transfer', progress: { ...progress, bytesPerSecond: 42, measured: false } });
    const { page } = await open(url);
    const figures = () => page.locator('dd').allTextContents();
    await page.getByText('42 B/s').waitFor();
    expect(await figures()).toEqual(['2 of 4 inferred', '42 B/s estimated', '10 min estimated']);
    feed.publish({ type: 'transfer', progress: { ...progress, bytesPerSecond: 37, measured: true } });
    await page.getByText('37 B/s').waitFor();
    expect(await figures()).toEqual(['2 of 4 inferred', '37 B/s ', '10 min ']);
  });

  test.each([
    ['transfer-success', '0xc000', ['idle', 'transfer-active', 'transfer-success']],
    ['failed', null, ['idle', 'failed', 'transfer-success', 'applying-update', 'completed']],
  ])('shows the steps for %s with the group %s', async (phase, group, steps) => {
    const { feed, url } = await startServer();
    feed.publish(started);
    feed.publish({ type: 'wave', number: 1, wave: { group } });
    feed.publish({ type: 'transfer', progress: { phase } });
    const { page } = await open(url);
    await page.locator('[aria-current=step]', { hasText: phase }).waitFor();
    expect(await page.locator('.steps code').allTextContents()).toEqual(steps);
  });

  test('looks stale while the distributor or the server is away, and recovers', async () => {
    const first = await startServer();
    first.feed.publish(started);
    const { page } = await open(first.url);
    const untilStale = (stale) => page.locator(`[data-stale=${stale}]`).waitFor();
    for (const connected of [false, true]) {
      first.feed.publish({ type: 'link', connected, message: '' });
      await untilStale(!connected);
    }

    await first.app.close();
    await untilStale(true);
    expect(await page.getByRole('alert').count()).toBe(1);
    expect(await page.getByRole('button').isDisabled()).toBe(true);

    const second = await startServer({ port: Number(new URL(first.url).port) });
    second.feed.publish(started);
    second.feed.publish(nodeEvent({ name: 'Back again' }));
    await page.getByRole('cell', { name: 'Back again' }).waitFor();
    await untilStale(false);
  });
});
