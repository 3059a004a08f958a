import { lacksBrowser, launchBrowser } from '../test/support/browser.js';
import type { Result } from './result.js';

const mostMs = { open: 3000, filter: 500 } as const;

async function timed(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await work();
  return Math.round(performance.now() - began);
}

/** Opens a running job in the panel, and looks up one of its nodes. Gives nothing without a browser. */
export async function measurePage(
  login: string,
  job: number,
  address: string,
  load: string,
): Promise<Result[]> {
  if (lacksBrowser()) return [];
  const browser = await launchBrowser();
  try {
    const page = await browser.newPage();
    await page.goto(login);
    const link = page.locator(`a[href="#/jobs/${job}"]`);
    const rows = page.getByRole('table', { name: 'Nodes' }).locator('tbody tr');
    await link.waitFor();
    const openMs = await timed(() => link.click().then(() => rows.nth(1).waitFor()));
    const filterMs = await timed(() =>
      page
        .getByLabel('Filter Nodes')
        .fill(address)
        .then(() => rows.first().getByText(address).waitFor()),
    );
    return [
      {
        name: `Service with ${load}: the job's page in Chromium`,
        measured: `opens in ${openMs} ms, and finds a node in ${filterMs} ms`,
        target: `within ${mostMs.open} and ${mostMs.filter} ms`,
        met: openMs <= mostMs.open && filterMs <= mostMs.filter,
      },
    ];
  } finally {
    await browser.close();
  }
}
