import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { createProgram } from '../src/cli/program.js';

const root = new URL('..', import.meta.url);
const read = (path) => readFileSync(new URL(path, root), 'utf8');
const manual = readdirSync(new URL('docs', root))
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);
const pages = ['README.md', ...manual];
const page = read('docs/library.md');
const examples = [...page.matchAll(/```js\n(.*?)```\s+```text\n(.*?)```/gs)].map(([, code, output]) => ({
  code,
  output,
}));

it.each(examples)("the library's example %# prints what the manual says", async ({ code, output }) => {
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', code], {
    cwd: root,
  });
  expect(stdout).toBe(output);
});

const anchorsOf = (text) =>
  [...text.matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

it('links only to files and headings that exist', () => {
  const broken = pages.flatMap((path) =>
    [...read(path).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)]
      .filter(([, file, anchor]) => {
        const target = new URL(file, new URL(path, root));
        return !existsSync(target) || (anchor && !anchorsOf(read(target)).includes(anchor));
      })
      .map(([link]) => `${path} ${link}`),
  );

  expect(broken).toEqual([]);
});

it('lists every page in the README', () => {
  expect(manual.filter((path) => !read('README.md').includes(`(${path})`))).toEqual([]);
});

/** The words of a command line that the program would not know. */
function unknownWords(line) {
  const { program } = createProgram();
  const words = line.match(/(?:"[^"]*"|\S)+/g);
  const flags = words
    .filter((word) => /^--\w/.test(word) && word !== '--help')
    .map((word) => word.split('=')[0]);
  const path = [program];
  for (const word of words) path.push(...path.at(-1).commands.filter((child) => child.name() === word));
  const known = path.flatMap(({ options }) => options.map(({ long }) => long));
  if (path.length === 1 && !words.includes('--help')) return words;
  return flags.filter((flag) => !known.includes(flag));
}

it('shows only commands and flags that exist', () => {
  const lines = pages.flatMap((path) =>
    [...read(path).matchAll(/```sh\n(.*?)```/gs)].flatMap(
      ([, block]) => block.match(/(?<=^ *meshdfu )[^#|\n]+/gm) ?? [],
    ),
  );

  expect(lines.length).toBeGreaterThan(30);
  expect(lines.filter((line) => unknownWords(line).length > 0)).toEqual([]);
  expect(unknownWords('push a.zip --too 1')).toEqual(['--too']);
});
