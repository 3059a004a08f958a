import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InvalidArgumentError } from 'commander';
import { parseAgentConfig } from '../../../src/agent/config/config.js';
import { parseDuration } from '../../../src/agent/config/duration.js';
import { renderNetwork } from '../../../src/cli/commands/nodes-text.js';
import { hexBytes } from '../../../src/cli/firmware-options.js';
import { parseDateTime } from '../../../src/cli/mcumgr/date-time.js';
import { respellGoFlags } from '../../../src/cli/mcumgr/go-flags.js';
import { decimal, integer } from '../../../src/cli/option-values.js';
import { parseStartTime, parseWindow } from '../../../src/cli/remote/options.js';
import { selectByFlags } from '../../../src/cli/selection-options.js';
import { MeshDfuError } from '../../../src/errors.js';
import { parseVersion } from '../../../src/firmware/version.js';
import { targetVersion } from '../../../src/fleet/groups/policy.js';
import { isOpen, windowSchema } from '../../../src/fleet/jobs/window.js';
import { parseGroupAddress } from '../../../src/mesh/address.js';
import { parseNetwork } from '../../../src/mesh/network/read.js';
import { reportNetwork } from '../../../src/mesh/network/report.js';
import { resolveConnection } from '../../../src/smp/connection.js';
import { listProfiles, saveProfile } from '../../../src/smp/profiles.js';
import { office, officeWith } from '../../network/builders.js';

function listNodes(bytes) {
  const report = reportNetwork(parseNetwork(bytes, 'list'));
  renderNetwork(report, report.nodes.length);
  return report.findings[0]?.code;
}

const exportWords = ['blacklisted', 'meshNetwork', '1402', '1404', 'BF44', 'C000', '8000', 'ab'.repeat(16)];

/** Most of what is read lies deep in a node, where damage to the whole seldom lands. */
function damagedExport(mutator) {
  const document = office();
  const node = mutator.pick(document.nodes);
  const element = mutator.pick(node.elements);
  mutator.either(
    () => Object.assign(element, { models: mutator.value(element.models, exportWords) }),
    () =>
      Object.assign(node, mutator.value({ ...node, elements: undefined }, exportWords), {
        elements: node.elements,
      }),
    () => Object.assign(document, { provisioners: mutator.value([{ UUID: node.UUID }]) }),
  );
  return mutator.chance(0.3) ? mutator.json(document, exportWords) : Buffer.from(JSON.stringify(document));
}

const lists = [
  'address,name,group,role,low power,app keys,pid\n0x0001,Gate,,distributor,no,0,0x000a\n0x0010,"Hall, 1",Hall (0xc000),target,yes,0 1,0x000a\n',
  'sep=;\nFloor plan\n\nUnicast (hex);Label;Groups\n0010;Küche;c000 c001\n# spare\n001A;Desk;Kitchen\n',
  '16\tHall\n17\tDesk\n',
];
const csvWords = ['"', '\n', 'address', 'name', '(dec)', '="0010"', '1E+03', '#N/A', 'n/a', 'ab'.repeat(16)];

const entry = (id) => ({ id, dev_type: 'lamp', key: 'a.key' });
export const agentConfig = {
  server: 'http://127.0.0.1:5000',
  update_interval: '1m30s',
  retries: 3,
  devices: [
    { ...entry('01'), self_confirm: true, transport: { type: 'ble', device_index: 1, peer_name: 'Porch' } },
    { ...entry('02'), transport: { type: 'serial', device: '/dev/ttyACM0', baud: 115_200 } },
  ],
  groups: [
    { ...entry('03'), members: [{ device: 'left', transport: { type: 'udp', address: '127.0.0.1:1337' } }] },
  ],
  meshes: [
    {
      ...entry('04'),
      transport: 'serial:COM3',
      nodes: ['0x10-0x11', 32],
      fwid: '0100',
      push: { ttl: 3, group: '0xc000' },
    },
  ],
  gateway: { jobs_per_radio: 2 },
};

const connections = [
  ...['serial:/dev/ttyACM0,baud=1000000,mtu=128,raw=true', 'udp:[::1]:1337', 'oic_udp:localhost', 'ble:Lamp'],
  ...['ble:01:02:03:04:05:06', 'bhd:/dev/ttyACM0,Lamp', 'oic_serial:dev=COM3'],
];
const profiles = [
  { MyName: 'desk', MyType: 'serial', MyConnString: 'dev=/dev/ttyACM0,baud=115200' },
  { MyName: 'desk', MyType: 'ble', MyConnString: 'peer_name=Lamp,ctlr_name=hci1,conn_timeout=2.5', Note: {} },
  {
    MyName: 'desk',
    MyType: 'bhd',
    MyConnString: 'ctlr_path=COM3,peer_addr=01:02:03:04:05:06,own_addr_type=random',
  },
];
const settingWords = ['baud=', 'peer_id=', 'own_addr=01:02:03:04:05:06', 'conn_timeout=', 'raw=true', 'oic_'];

/** For a flag's value. Commander makes a usage error of its own kind. */
const typed = (seeds, parse, words) => ({
  make: (mutator) => mutator.text(mutator.pick(seeds), words),
  run(text) {
    try {
      return parse(text) === undefined ? 'as nothing' : '';
    } catch (error) {
      if (error instanceof InvalidArgumentError)
        throw new MeshDfuError('input', 'usage', error.message, 'See --help.');
      throw error;
    }
  },
});

const network = officeWith();
const selections = [
  { to: ['0x0010-0x0020, 26'], exclude: ['0011'] },
  { match: ['hall*', 'K?che'], inGroup: ['Group 2', '0xc000'] },
];

export const textTargets = {
  'network export': { make: damagedExport, run: listNodes },
  'node CSV': { make: (mutator) => mutator.textFile(mutator.pick(lists), csvWords), run: listNodes },
  selection: {
    make: (mutator) =>
      mutator.oneOf(mutator.pick(selections), (values) =>
        mutator.oneOf(values, (text) => mutator.text(text, ['..', '-', '*'])),
      ),
    run: (flags) => selectByFlags(network, flags, 'target'),
  },
  'agent configuration': {
    make: (mutator) => mutator.json(agentConfig, ['type', 'network', 'name', ',}']),
    run: (bytes) => (parseAgentConfig(bytes, 'config.json').warnings.length > 0 ? 'with warnings' : ''),
  },
  'profile file': {
    share: 0.5,
    make: (mutator) => mutator.json([mutator.pick(profiles)], settingWords),
    async run(bytes) {
      writeFileSync(join(process.env.FUZZ_FOLDER, '.mcumgr.cp.json'), bytes);
      listProfiles(process.env.FUZZ_FOLDER);
      await saveProfile({ name: 'other', type: 'udp', connstring: 'localhost' }, process.env.FUZZ_FOLDER);
      return resolveConnection({ conn: 'desk' }, process.env.FUZZ_FOLDER).type;
    },
  },
  'connection string': typed(connections, (conn) => resolveConnection({ conn }), settingWords),
  duration: typed(['1h30m', '2.5s', '+10 ms 3µs'], parseDuration, ['h', 'ns']),
  'group address': typed(['0xc000', 'C001', '49152'], parseGroupAddress),
  version: typed(['1.2.3+4', 'v1.2.3.4'], parseVersion),
  'date and time': typed(['2026-03-02T22:44:00.5-08:00', '2028-02-29 00:00:00'], parseDateTime, [
    '13',
    '24',
    '60',
    '0000',
  ]),
  'start time': typed(['2031-03-14T22:00', '2031-03-14 22:00:01.5+01:00'], parseStartTime, [
    '13',
    '24',
    '60',
    '9999',
  ]),
  'maintenance window': typed(
    ['22:00-05:00', 'sat,sun 2:00-05:00 Europe/Oslo'],
    (text) => {
      const { data: window } = windowSchema.safeParse(parseWindow(text));
      return window && isOpen(window, 0);
    },
    ['mon', 'UTC', '24'],
  ),
  'hex value': typed(['0x5900ff', '59:00 ff'], hexBytes),
  number: typed(['0x10', '2.5'], (text) => (text.includes('.') ? decimal : integer)(0, 255)(text)),
  'Go flags': typed(['image upload --noerase=false -t=5 -- -u=1'], (line) => respellGoFlags(line.split(' '))),
  policy: {
    make: (mutator) => {
      const policy = mutator.pick(['channel,1-latest', 'channel,1.2-dev', 'exact_match,1.2.3', 'no_update,']);
      return mutator.oneOf([policy, policy, '1.2.3+4', '1.2.4-rc1', 'latest'], (text) => mutator.text(text));
    },
    run([policy, otherPolicy, version, candidate, stability]) {
      const offers = [
        { version, metadata: { 'meshdfu.stability': stability } },
        { version: candidate, metadata: {} },
      ];
      return [policy, otherPolicy].every((text) => targetVersion(text, offers)) ? 'a version' : '';
    },
  },
};
