import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { machinePage, machinePageUrl } from '../../scripts/machine-page.js';

it('has drawings that match the machines; if not, run "npm run draw"', () => {
  expect(readFileSync(machinePageUrl, 'utf8')).toBe(machinePage());
});
