import { parseNetwork } from '../../src/mesh/network/read.js';
import { networkExport } from '../../src/sim/network-export.js';

/** The distributor is `nodes[0]`, and the lights follow in order. */
export const office = () =>
  networkExport({
    name: 'Office',
    distributorAddress: 0x0001,
    replayListSize: 64,
    nodes: [
      { address: 0x0010, name: 'Hall 1', groups: [0xc000] },
      { address: 0x0011, name: 'Hall 2', groups: [0xc000, 0xc001] },
      { address: 0x001a, name: 'Küche', groups: [0xc001], lowPower: true },
      { address: 0x0020, groups: [0xc001] },
    ],
  });

export const modelOf = (node, id, element = 0) =>
  node.elements[element].models.find(({ modelId }) => modelId === id);

export const parse = (content) => parseNetwork(Buffer.from(content), 'list');

/** The office as it reads after `change`. */
export function officeWith(change = () => {}) {
  const document = office();
  change(document.nodes, document);
  return parse(JSON.stringify(document));
}

export const codesOf = ({ findings }) => findings.map(({ code }) => code);
export const addressesOf = (nodes) => nodes.map(({ address }) => address);

export function errorOf(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('It was accepted.');
}
