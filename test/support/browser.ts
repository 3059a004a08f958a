import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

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
