import { describe, expect, it } from 'vitest';
import { networkLimits } from '../../src/mesh/network/limits.js';
import { parseNetwork, readNetwork } from '../../src/mesh/network/read.js';
import { networkExport } from '../../src/sim/network-export.js';
import { hasOutsideSamples, outsideSample } from '../support/fixtures.js';
import { addressesOf, codesOf, errorOf, modelOf, office, officeWith, parse } from './builders.js';

describe('a network export', () => {
  it('gives the element to update, with its settings', () => {
    const network = officeWith();
    expect(network).toMatchObject({ name: 'Office', partial: false, findings: [] });
    expect(addressesOf(network.nodes)).toEqual([0x02, 0x10, 0x11, 0x1a, 0x20]);
    expect(network.nodes[0]).toMatchObject({ primaryAddress: 1, role: 'distributor', replayListSize: 64 });
    expect(network.nodes[3]).toEqual({
      address: 0x1a,
      primaryAddress: 0x1a,
      name: 'Küche',
      role: 'target',
      groups: [0xc001],
      appKeys: [0],
      lowPower: true,
      companyId: 0x59,
      productId: 0,
      replayListSize: 10,
    });
    expect(network.nodes[1].lowPower).toBe(false);
    expect(network.groups[0]).toEqual({ address: 0xc000, name: 'Group 1', reaches: [0x10, 0x11] });
  });

  it.each([
    ['a BOM', (text) => `\ufeff${text}`],
    ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['lower-case hex', (text) => text.replace(/"[0-9A-F]{4}"/g, (word) => word.toLowerCase())],
    ['a wrapper', (text) => `{"meshNetwork":${text}}`],
    [
      'addresses as numbers',
      (text) => text.replace(/(?<="unicastAddress":)"(\w+)"/g, (_, hex) => Number(`0x${hex}`)),
    ],
    ['bindings as hex', (text) => text.replaceAll('"bind":[0]', '"bind":["0000"]')],
    ['no empty lists', (text) => text.replaceAll(',"subscribe":[]', '')],
  ])('reads the same with %s', (_, rewrite) => {
    expect(parse(rewrite(JSON.stringify(office())))).toEqual(officeWith());
  });

  it.each([
    ['excluded', (node) => Object.assign(node, { excluded: true })],
    ['blacklisted', (node) => Object.assign(node, { blacklisted: true })],
    [
      'a provisioner',
      (node, { provisioners }) => provisioners.push({ UUID: node.UUID.replaceAll('-', '').toLowerCase() }),
    ],
  ])('leaves out a node that is %s, which its group still reaches', (_, mark) => {
    const { nodes, groups } = officeWith((all, document) => mark(all[1], document));
    expect(addressesOf(nodes)).not.toContain(0x10);
    expect(groups[0].reaches).toEqual([0x10, 0x11]);
  });

  it.each([
    ['1400', [0x10, 0x11]],
    ['1402', [0x11]],
  ])('does not count a group that model %s lacks', (id, reaches) => {
    const network = officeWith((nodes) => modelOf(nodes[1], id).subscribe.pop());
    expect(network.nodes[1].groups).toEqual([]);
    expect(network.groups[0].reaches).toEqual(reaches);
    expect(codesOf(network)).toEqual(['half-subscription', 'missing-subscription']);
  });

  it('lists groups that are not declared, and every update server of a node', () => {
    const network = officeWith((nodes, document) => {
      document.groups = [];
      nodes[4].elements.push({ ...nodes[1].elements[0], index: 3 });
    });
    expect(network.groups[0]).toEqual({ address: 0xc000, reaches: [0x10, 0x11, 0x23] });
    expect(codesOf(network)).toEqual(['several-update-servers']);
  });

  it('merges a model that is listed twice, and puts first a key that the distributor has', () => {
    const { nodes } = officeWith(([, { elements }]) => {
      elements[0].models.unshift({ modelId: '1402', bind: [7, 8] }, { modelId: '1400', bind: [7] });
    });
    expect(nodes[1].appKeys).toEqual([0, 7]);
  });

  const setModel = (node, id, fields) => Object.assign(modelOf(node, id), fields);
  it.each([
    ['missing-binding', (nodes) => setModel(nodes[1], '1400', { bind: [1] })],
    ['distributor-unbound', (nodes) => setModel(nodes[0], '1401', { bind: [] })],
    [
      'key-not-on-distributor',
      (nodes) => ['1400', '1402'].map((id) => setModel(nodes[1], id, { bind: [1] })),
    ],
    ['no-blob-server', (nodes) => setModel(nodes[1], '1400', { modelId: '1000' })],
    ['virtual-subscription', (nodes) => modelOf(nodes[1], '1402').subscribe.push('AB'.repeat(16))],
    ['draft-models', (nodes) => setModel(nodes[1], '1402', { modelId: 'BF44' })],
    ['no-update-server', (nodes) => setModel(nodes[1], '1402', { modelId: '00001402' })],
    ['partial-export', (_, document) => Object.assign(document, { partial: true })],
    ['no-updatable-nodes', (nodes) => nodes.splice(0)],
  ])('points out %s', (code, change) => {
    const network = officeWith(change);
    expect(codesOf(network)[0]).toBe(code);
    expect(network.partial).toBe(code === 'partial-export');
  });

  it('keeps findings short for 10,000 nodes', () => {
    const nodes = Array.from({ length: 10_000 }, (_, at) => ({ address: 0x10 + 2 * at, appKeys: [] }));
    const network = parse(JSON.stringify(networkExport({ name: 'Campus', distributorAddress: 1, nodes })));
    expect(network.nodes).toHaveLength(10_001);
    expect(codesOf(network)).toEqual(['missing-binding', 'missing-subscription']);
    expect(JSON.stringify(network.findings).length).toBeLessThan(1000);
  });

  it.each([
    ['duplicate-address', 'nodes[2]', (nodes) => Object.assign(nodes[2], { unicastAddress: '0010' })],
    [
      'network-malformed',
      'nodes[2].unicastAddress',
      (nodes) => Object.assign(nodes[2], { unicastAddress: 'hall' }),
    ],
    ['network-malformed', 'nodes[0]', (nodes) => Object.assign(nodes[0], { unicastAddress: '7FFF' })],
    ['network-malformed', '32767', (nodes) => nodes.push(...Array(networkLimits.nodes).fill(0))],
  ])('is refused with %s, naming %s', (code, place, change) => {
    expect(errorOf(() => officeWith(change))).toMatchObject({
      code,
      message: expect.stringContaining(place),
    });
  });

  it('is told from other files', () => {
    expect(errorOf(() => parse('{"files":[]}')).code).toBe('not-a-network');
    expect(errorOf(() => parse('['.repeat(100_000) + ']'.repeat(100_000))).code).toBe('json-too-deep');
    expect(errorOf(() => parse('PK\x03\x04\0\0')).code).toBe('not-text');
    expect(errorOf(() => parseNetwork(new Uint8Array(networkLimits.fileSize + 1), 'big')).code).toBe(
      'file-too-large',
    );
  });

  it.skipIf(!hasOutsideSamples).each([
    ['kotlin', 5, '8 nodes'],
    ['ios', 0, '2 nodes'],
  ])('of the %s library has no updatable nodes', async (dialect, groups, others) => {
    const network = await readNetwork(outsideSample(`mesh/cdb_${dialect}_test.json`));
    expect(network.nodes).toEqual([]);
    expect(network.groups).toHaveLength(groups);
    expect(codesOf(network)).toEqual(['no-updatable-nodes', 'no-update-server']);
    expect(network.findings[1].message).toContain(others);
  });
});
