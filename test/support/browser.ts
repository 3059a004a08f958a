import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';

const candidates = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) =>
  (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name)),
);
const executablePath = process.env.CHROME_PATH || candidates.find((path) => existsSync(path));
const remedy = 'Put chromium or google-chrome on PATH, or set CHROME_PATH.';

/** Whether to skip tests that need a browser. Never with CI set: there, they fail. */
export function lacksBrowser() {
  if (executablePath || process.env.CI) return false;
  process.stderr.write(`\nSKIPPING TESTS that need a browser. ${remedy}\n`);
  return true;
}

export function launchBrowser() {
  if (!executablePath) throw new Error(`No browser was found. ${remedy}`);
  // Playwright turns background networking, component updates and sync off by itself.
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
}

/** Opens a page that is closed when the test ends. `complaints` gathers errors, dialogs and outside requests. */
export async function openPage(browser, url, options) {
  const page = await browser.newPage(options);
  onTestFinished(() => page.close());
  // Only catches hangs.
  page.setDefaultTimeout(90_000);
  const { origin } = new URL(url);
  const complaints = [];
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on('dialog', (dialog) => complaints.push(dialog.message()) && dialog.dismiss());
  page.on('request', (request) => new URL(request.url()).origin === origin || complaints.push(request.url()));
  page.on('console', (message) => {
    // A refusal by the service is logged as an error too. A breach of the content security policy is what counts.
    if (message.type() === 'error' && !message.text().startsWith('Failed to load resource'))
      complaints.push(message.text());
  });
  await page.goto(url);
  const button = (name) => page.getByRole('button', { name, exact: true });
  return { page, complaints, button };
}
