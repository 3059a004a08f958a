import { readFileSync } from 'node:fs';

export function packageVersion(): string {
  return JSON.parse(readFileSync(new URL(import.meta.resolve('meshdfu/package.json')), 'utf8')).version;
}
