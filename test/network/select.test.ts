import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { loadSelection } from '../../src/cli/selection-options.js';
import { selectNodes } from '../../src/mesh/network/select.js';
import { runCli, scratchFolder } from '../support/cli.js';
import { addressesOf, codesOf, errorOf, office, officeWith, parse } from './builders.js';

const network = officeWith((nodes) => Object.assign(nodes[2], { pid: '000A' }));

function saved(content = JSON.stringify(office())) {
  const path = join(scratchFolder(), 'network');
  writeFileSync(path, content);
  return path;
}

describe('selectNodes', () => {
  it.each([
    [{}, [0x02, 0x10, 0x11, 0x1a, 0x20]],
    [{ role: 'distributor' }, [0x02]],
    [{ addresses: [0x01, 0x02, 0x10, 0x99], role: 'target' }, [0x02, 0x10]],
    [{ names: ['HALL\u00a0?', 'ku\u0308*'] }, [0x10, 0x11, 0x1a]],
    [{ groups: ['group 1'] }, [0x10, 0x11]],
    [{ groups: ['C001'], names: ['hall*'] }, [0x11]],
    [{ productIds: [10] }, [0x11]],
    [{ exclude: [0x01, 0x10, 0x11] }, [0x1a, 0x20]],
  ])('takes %j', (selection, addresses) => {
    expect(addressesOf(selectNodes(network, selection))).toEqual(addresses);
  });

  it.each([
    [{ addresses: [0x99] }, '0x0010'],
    [{ names: ['hall'] }, 'Hall 1'],
    [{ groups: ['Roof'] }, 'Group 1 (0xc000)'],
    [{ productIds: [7] }, '0x000a'],
    [{ role: 'distributor', exclude: [0x02] }, '0x0002'],
  ])('says what exists when nothing matches %j', (selection, existing) => {
    expect(errorOf(() => selectNodes(network, selection))).toMatchObject({
      code: 'no-nodes-selected',
      hint: expect.stringContaining(existing),
    });
  });

  it('finds a group that a CSV only names', () => {
    expect(
      addressesOf(selectNodes(parse('address,group\n0x10,Roof\n0x11,Hall'), { groups: ['roof'] })),
    ).toEqual([0x10]);
  });

  it('matches names as the equivalent regular expression does', () => {
    const text = (letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 6 });
    fc.assert(
      fc.property(text('ab.*?'), text('ab.'), (pattern, name) => {
        const expression = new RegExp(
          `^${pattern.replaceAll('.', '\\.').replaceAll('?', '.').replaceAll('*', '.*')}$`,
        );
        const nodes = [
          { address: 1, name },
          { address: 2, name: pattern },
        ];
        expect(addressesOf(selectNodes({ ...network, nodes }, { names: [pattern] })).includes(1)).toBe(
          expression.test(name),
        );
      }),
      { numRuns: 1000 },
    );
  });
});

describe('loadSelection', () => {
  it('gives bare nodes without a file', async () => {
    const selection = await loadSelection({ to: ['0x10-0x12', '0x11,0x20'], exclude: ['0x11'] });
    expect(selection).toEqual({ nodes: [{ address: 0x10 }, { address: 0x12 }, { address: 0x20 }] });
  });

  it.each([
    [{}, 'usage'],
    [{ to: ['0x10'], match: ['*'] }, 'usage'],
    [{ to: ['0x10'], exclude: ['0x10'] }, 'no-nodes-selected'],
  ])('refuses %j', async (flags, code) => {
    await expect(loadSelection(flags)).rejects.toMatchObject({ code });
  });

  it('allows gaps in a range, but not a single address that the file lacks', async () => {
    const { nodes } = await loadSelection({ network: saved(), to: ['0x10 - 0x1f,0x01'] }, 'target');
    expect(addressesOf(nodes)).toEqual([0x02, 0x10, 0x11, 0x1a]);
    await expect(loadSelection({ network: saved(), to: ['0x10-0x1f,0x12'] })).rejects.toMatchObject({
      code: 'unknown-node',
    });
  });

  it('warns of an exclusion that spares nothing', async () => {
    const selection = await loadSelection({ network: saved(), exclude: ['10'] }, 'target');
    expect(addressesOf(selection.nodes)).toEqual([0x10, 0x11, 0x1a, 0x20]);
    expect(codesOf(selection.network)).toEqual(['unknown-exclusion']);
  });
});

describe('meshdfu nodes', () => {
  it('prints the selection as JSON', async () => {
    const { status, json } = await runCli([
      'nodes',
      saved(),
      '--json',
      '--to',
      '0x01',
      '--to',
      '0x1a-0x20',
      '--product',
      '0',
      '--exclude',
      '001A',
    ]);
    expect(status).toBe(0);
    expect(json().nodes).toMatchObject([
      { address: '0x0002', name: 'Distributor', role: 'distributor' },
      { address: '0x0020', name: null, role: 'target', groups: ['0xc001'] },
    ]);
  });

  it('keeps a name from steering the terminal or forging a row', async () => {
    const { stdout } = await runCli(['nodes', saved('address,name\n0x10,"a\x1b[2Jb\n0x0099"')]);
    expect(stdout).toMatch(/^0x0010 +ab 0x0099 +target$/m);
  });

  it('lists a file without updatable nodes as empty', async () => {
    const { status, json } = await runCli(['nodes', saved('address\n'), '--json']);
    expect([status, json().nodes, codesOf(json())]).toEqual([0, [], ['no-updatable-nodes']]);
  });

  it('logs no key for a damaged export', async () => {
    const text = JSON.stringify(office());
    const [key] = /(?<="key":")\w+/.exec(text);
    const { status, stdout, stderr } = await runCli([
      'nodes',
      saved(text.replace(`"${key}`, `'${key}`)),
      '-l',
      'trace',
    ]);
    expect(status).toBe(2);
    expect(stdout + stderr).not.toContain(key.slice(0, 6));
  });
});
