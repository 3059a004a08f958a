// A program written against a release must keep working. Additions are fine: accept them with `vitest -u`.
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { createProgram } from '../../src/cli/program.js';
import * as library from '../../src/index.js';
import { startTestService } from '../support/service.js';

const lines = (items) => `${items.join('\n')}\n`;

function commandsOf(command, path = 'meshdfu') {
  return [
    [path, command],
    ...command.commands.flatMap((child) => commandsOf(child, `${path} ${child.name()}`)),
  ];
}

it('keeps its exports', async () => {
  const source = readFileSync(new URL('../../src/index.ts', import.meta.url), 'utf8');
  const named = [...source.matchAll(/\{([^}]*)\}/g)].flatMap(([, list]) => list.match(/\w+(?=\s*(,|$))/g));

  expect(named).toEqual(expect.arrayContaining(Object.keys(library)));
  await expect(
    lines(named.sort().map((name) => (name in library ? name : `type ${name}`))),
  ).toMatchFileSnapshot('surface/exports.txt');
});

it('keeps its commands and flags', async () => {
  const choices = ({ argChoices }) => (argChoices ? ` {${argChoices}}` : '');
  const argument = (given) =>
    `${given.required ? '<' : '['}${given.name()}${given.variadic ? '...' : ''}${given.required ? '>' : ']'}${choices(given)}`;
  const described = commandsOf(createProgram().program).flatMap(([path, command]) => [
    [path, ...command.registeredArguments.map(argument)].join(' '),
    ...command.options.map((option) => `  ${option.flags}${choices(option)}`),
  ]);

  await expect(lines(described)).toMatchFileSnapshot('surface/commands.txt');
});

it('keeps its routes and their shapes', async () => {
  const { paths, components } = (await (await startTestService()).get('/openapi.json')).json;
  const withoutProse = (key, value) =>
    typeof value === 'string' && /^(description|summary)$/.test(key) ? undefined : value;
  const described = [
    ...Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, route]) => [`${path} ${method}`, route]),
    ),
    ...Object.entries(components.schemas),
  ].map(([name, shape]) => `${name} ${JSON.stringify(shape, withoutProse)}`);

  await expect(lines(described.sort())).toMatchFileSnapshot('surface/openapi.txt');
});

it('ends every help with an example', () => {
  const lacking = commandsOf(createProgram().program).filter(([, command]) => {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    return !/\nExamples?\b.*\n +.*meshdfu /.test(help);
  });

  expect(lacking.map(([path]) => path)).toEqual([]);
});
