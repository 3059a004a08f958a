import { networkLimits } from './limits.js';

/** Without case, accents, spaces and punctuation; the most telling name first. */
const synonyms = {
  address: [
    'updateaddress',
    'elementaddress',
    'unicastaddress',
    'unicastaddr',
    'meshaddress',
    'nodeaddress',
    'nodeaddr',
    'unicast',
    'targetaddress',
    'deviceaddress',
    'primaryaddress',
    'address',
    'addr',
    'adresse',
    'adres',
    'direccion',
  ],
  name: ['nodename', 'devicename', 'name', 'label', 'nom', 'nombre', 'node', 'device', 'description'],
  groups: [
    'groupaddress',
    'dfugroup',
    'meshgroup',
    'group',
    'subscription',
    'subscribe',
    'gruppe',
    'groupe',
    'groupname',
  ],
  role: ['role', 'dfurole', 'noderole'],
  distributor: ['distributor', 'isdistributor'],
  lowPower: ['lowpower', 'lowpowernode', 'islowpower', 'lpn'],
  appKeys: [
    'appkeyindex',
    'applicationkeyindex',
    'appkeyidx',
    'appidx',
    'keyindex',
    'appkey',
    'applicationkey',
    'binding',
  ],
  productId: ['productid', 'pid', 'productidentifier'],
  companyId: ['companyid', 'cid', 'companyidentifier'],
} as const;

export type Field = keyof typeof synonyms;

export interface Column {
  position: number;
  /** Where the header states it. */
  radix?: 10 | 16;
  /** The position of a later column with the same title. */
  twin?: number;
}

export type Columns = Partial<Record<Field, Column>>;

function titleOf(cell: string): { title: string; radix?: 10 | 16 } {
  const words = cell
    .replace(/(?<=[a-z])(?=[A-Z])/g, ' ')
    .normalize('NFD')
    .replace(/\p{M}/gu, '')
    .toLowerCase();
  const radixWord = /(?<![a-z])(?:in )?(hex|dec)(?:adecimal|imal)?(?![a-z])/;
  const stated = radixWord.exec(words)?.[1];
  const title = words.replace(radixWord, '').replace(/\([^()]*\)|[^\p{L}\p{N}]/gu, '');
  return { title, radix: stated === undefined ? undefined : stated === 'hex' ? 16 : 10 };
}

const formsOf = (synonym: string): string[] => [synonym, `${synonym}s`, `${synonym}es`];
const knownTitles = new Set(Object.values(synonyms).flat().flatMap(formsOf));

/** The columns that a row would name, were it the header. */
export function columnsNamedBy(cells: readonly string[]): Columns {
  const titles = cells
    .slice(0, networkLimits.csvColumns)
    .map((cell, position) => ({ position, ...titleOf(cell) }))
    .filter(({ title }) => knownTitles.has(title));
  const columns: Columns = {};
  for (const field of Object.keys(synonyms) as Field[]) {
    for (const forms of synonyms[field].map(formsOf)) {
      const [first, twin] = titles.filter(({ title }) => forms.includes(title));
      if (first) columns[field] ??= { position: first.position, twin: twin?.position, radix: first.radix };
    }
  }
  return columns;
}
