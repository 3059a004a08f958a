import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readSetting } from '../src/cli/secrets.js';
import { decodeJson } from '../src/text-file.js';
import { scratchFolder } from './support/cli.js';

const read = (text, encoding = 'utf8') => decodeJson(Buffer.from(text, encoding), 'a.json', 'Mend it.');

it('names the line of a trailing comma, and of a letter in a code page', () => {
  expect(() => read('{\r\n"a": 1,\r\n}')).toThrow(/^a\.json is not JSON: .* on line 3\.$/);
  expect(() => read('{\n"a": "Küche"\n}', 'latin1')).toThrow('on line 2.');
});

it('takes 32 levels, and does not count brackets in text', () => {
  const nested = (depth, core) => '['.repeat(depth) + JSON.stringify(core) + ']'.repeat(depth);
  const brackets = `\\"${'[{'.repeat(40)}\\`;
  expect(read(nested(32, brackets)).flat(32)).toEqual([brackets]);
  expect(() => read(nested(33, 0))).toThrow('nests deeper than 32 levels');
});

it('refuses an empty certificate or secret', async () => {
  const path = join(scratchFolder(), 'tls.crt');
  writeFileSync(path, '\ufeff\r\n');
  await expect(readSetting(path, 'certificate file')).rejects.toMatchObject({ code: 'file-empty' });
});
