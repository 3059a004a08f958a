import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { toCsv } from '../../src/csv.js';
import { MeshDfuError } from '../../src/errors.js';
import { networkLimits } from '../../src/mesh/network/limits.js';
import { addressesOf, codesOf, errorOf, parse } from './builders.js';

const clean = `address,name,groups,low power,role,app key,product id,company id
0x0010,Küche,0xc000 0xc001,no,target,0,0x000a,0x0059
0x001a,,0xc001,yes,,1,0x000b,0x0059
0x0002,Gateway,,,distributor,0 1,,
`;

describe('a CSV', () => {
  it('gives every column, and never claims to know all that a group reaches', () => {
    const { nodes, groups, partial } = parse(clean);
    expect(nodes).toEqual([
      {
        address: 0x10,
        name: 'Küche',
        role: 'target',
        groups: [0xc000, 0xc001],
        appKeys: [0],
        lowPower: false,
        productId: 10,
        companyId: 0x59,
      },
      {
        address: 0x1a,
        role: 'target',
        groups: [0xc001],
        appKeys: [1],
        lowPower: true,
        productId: 11,
        companyId: 0x59,
      },
      { address: 0x02, name: 'Gateway', role: 'distributor', groups: [], appKeys: [0, 1], lowPower: false },
    ]);
    expect(groups[1]).toEqual({ address: 0xc001, reaches: [0x10, 0x1a] });
    expect(partial).toBe(true);
  });

  it.each([
    ['semicolons', clean.replaceAll(',', ';')],
    ['tabs', clean.replaceAll(',', '\t')],
    ['a sep= line', `sep=|\n${clean.replaceAll(',', '|')}`],
    ['a BOM and CRLF', `\ufeff${clean.replaceAll('\n', '\r\n')}`],
    ['UTF-16', Buffer.from(`\ufeff${clean}`, 'utf16le')],
    ['title rows', `[Draft] Lights; floor 2\nAddress:,12 Main Street\n\n${clean}`],
    ['blank rows and comments', clean.replaceAll('\n', '\n\n,,,\n# checked\n')],
    ['spaces and quotes', clean.replaceAll(',', ', ').replace('0xc000 0xc001', '"C000, c001"')],
    [
      'other titles',
      clean.replace(/.*/, 'Unicast Address (hex),NODE_NAME,Subscriptions,LPN?,Role,AppKeyIndex,PID,CID'),
    ],
    ['extra columns', clean.replace(/^(?=.)/gm, 'x,').replace('x,address', 'MAC address,address')],
    ['addresses as the apps show them', clean.replaceAll('0x', '')],
    ['zeros kept by a formula', clean.replace('0x0010', '="0010"')],
    ['other words for yes and no', clean.replace(',yes', ',X').replace(',no', ',FALSE')],
    ['a repeated header', clean.replace('0x0002', `${clean.split('\n')[0]}\n0x0002`)],
  ])('reads the same with %s', (_, content) => {
    expect(parse(content)).toEqual(parse(clean));
  });

  it.each([
    ['0x0010\n0x0011', [undefined, undefined]],
    ['A1,0x0010\n#2,0x0011', ['A1', '#2']],
    ['0010;Hall, east\n0011;Node', ['Hall, east', 'Node']],
    ['# lights\nHall\t0x0010\n101\t0x0011', ['Hall', '101']],
  ])('needs no header: %j', (content, names) => {
    expect(parse(content).nodes.map(({ address, name }) => [address, name])).toEqual([
      [0x10, names[0]],
      [0x11, names[1]],
    ]);
  });

  it.each([
    ['address\n10\n1A', [0x10, 0x1a], []],
    ['address\n1201\n0011', [0x1201, 0x11], []],
    ['Address hex\n10\n11', [0x10, 0x11], []],
    ['address (decimal)\n10\n011', [10, 11], []],
    ['address\n10\n11', [10, 11], ['decimal-assumed']],
    ['address\n0x20\n11', [0x20, 11], ['decimal-assumed']],
    ['address,pid\n0010,59', [0x10], ['decimal-assumed']],
    ['address\n', [], ['no-updatable-nodes']],
    ['0x10,Hall,yes', [0x10], ['columns-ignored']],
  ])('reads %j as %j with the findings %j', (content, addresses, codes) => {
    const network = parse(content);
    expect([addressesOf(network.nodes), codesOf(network)]).toEqual([addresses, codes]);
  });

  it('takes groups by name', () => {
    const network = parse('address,group\n0x10,Hall (C001)\n0x11,Floor 2\n0x12,');
    expect(network.groups).toEqual([{ address: 0xc001, name: 'Hall', reaches: [0x10] }]);
    expect(network.nodes[1]).toMatchObject({ labels: ['Floor 2'], groups: undefined });
    expect(codesOf(network)).toEqual(['group-without-address', 'partial-list', 'missing-subscription']);
  });

  it('minds a code page only in the cells that it reads', () => {
    expect(parse(Buffer.from('address,notes\n0x10,Küche', 'latin1')).nodes).toHaveLength(1);
  });

  it.each([
    ['address\n0x10\n\n0010', 'duplicate-address', /line 4.*0x0010.*line 2/],
    ['sep=;\naddress;name\n0x10;"a\nb"\n0xc000;c', 'bad-address', /line 5.*0xc000/],
    ['address,name\n,Hall', 'bad-address', /line 2/],
    ['address\n1.00E+03', 'bad-address', /line 2.*1\.00E\+03/],
    ['address dec\n1a', 'bad-address', /line 2.*1a/],
    ['address,lpn\n0x10,maybe', 'bad-cell', /line 2.*maybe/],
    ['address,group\n0x10,C000 0x0011', 'bad-cell', /line 2.*0x0011/],
    ['address,role\n0x10,boss', 'bad-cell', /line 2.*boss/],
    ['address,app key\n0x10,4096', 'bad-cell', /line 2.*4096/],
    ['address,pid\n0x10,0x10000', 'bad-cell', /line 2.*0x10000/],
    [Buffer.from('address,name\n0x10,Küche', 'latin1'), 'not-text', /line 2.*K.che/],
    ['address,group\n0x10,C000,C001', 'csv-malformed', /line 2/],
    ['address,name\n0x10,a\n0x11,"b\n0x12,c', 'csv-malformed', /line 3/],
    ['address,Address\n0x10,0x11', 'csv-malformed', /line 1/],
    ['0x10,a\naddress,name\n0x11,b', 'csv-malformed', /line 1/],
    ['0x10,0x11,0x12', 'csv-malformed', /line 1/],
    ['room,floor\nHall,2', 'not-a-network', /list/],
    ['A1,16', 'not-a-network', /list/],
    ['address,group\n0x10,C000 C001 C002 0012', 'bad-cell', /line 2.*0012/],
    ['', 'not-a-network', /list/],
  ])('refuses %j with %s', (content, code, naming) => {
    expect(errorOf(() => parse(content))).toMatchObject({ code, message: expect.stringMatching(naming) });
  });

  it('refuses too many lines', () => {
    expect(errorOf(() => parse(`address${'\n'.repeat(networkLimits.csvLines + 1)}`)).code).toBe(
      'file-too-large',
    );
  });

  it('reads back any names that a spreadsheet can write', () => {
    const name = fc.string({ unit: fc.constantFrom(...'az é,;\t"\n#') }).map((text) => `n${text}z`);
    const node = fc.record({ address: fc.integer({ min: 1, max: 0x7fff }), name });
    fc.assert(
      fc.property(fc.uniqueArray(node, { selector: ({ address }) => address }), (nodes) => {
        const rows = nodes.map(({ address, name }) => [name, `0x${address.toString(16)}`]);
        expect(parse(toCsv([['name', 'address'], ...rows])).nodes).toMatchObject(nodes);
      }),
    );
  });

  it('gives nodes or an error of ours for any jumble', () => {
    const piece = fc.constantFrom(...clean.split(/\b/), '"', ';', '\t', '\r', 'sep=', '#', '(');
    fc.assert(
      fc.property(fc.boolean(), fc.array(piece, { maxLength: 30 }), (headed, pieces) => {
        let nodes = [];
        try {
          ({ nodes } = parse((headed ? clean : '') + pieces.join('')));
        } catch (error) {
          expect(error).toBeInstanceOf(MeshDfuError);
        }
        expect(addressesOf(nodes).filter((address) => !(address > 0 && address < 0x8000))).toEqual([]);
      }),
      { numRuns: 500 },
    );
  });
});
