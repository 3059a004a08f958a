import { createRequire } from 'node:module';

function isInstalled(name) {
  try {
    createRequire(import.meta.url).resolve(name);
    return true;
  } catch {
    return false;
  }
}

/** Whether to skip tests that need optional packages. Never with CI set: there, they fail. */
export function lacks(...names) {
  const absent = names.filter((name) => !isInstalled(name));
  if (absent.length === 0 || process.env.CI) return false;
  process.stderr.write(`\nSKIPPING TESTS that need ${absent.join(' and ')}, which npm did not install.\n`);
  return true;
}

// npm drops these two when it cannot run their build, for want of a compiler, make or Python.
export const lacksBle = () => lacks('@abandonware/noble', '@abandonware/bleno');
export const lacksBhd = () => lacks('@stoprocent/noble', '@abandonware/bleno', '@lydell/node-pty');
export const lacksPty = () => lacks('@lydell/node-pty');
