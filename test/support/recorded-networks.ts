// The networks on which the transcripts were recorded, as far as their notes describe them.
import { smallBuild, wideBuild } from '../../src/sim/device/profile.js';

const group = 0xc000;
const nodes = (count, shared, special = {}) =>
  Array.from({ length: count }, (_, index) => ({
    address: 0x10 + index,
    version: '1.0.0',
    companyId: null,
    groups: [group],
    ...shared,
    ...special[0x10 + index],
  }));

const relaying = (count, special = {}, distributor = {}) => ({
  relaying: true,
  nodes: nodes(count, { compositionHash: 0x4a033f35 }, special),
  distributor: { replayListSize: 32, companyId: null, compositionHash: 0x713d1f7c, ...distributor },
});
const stock = (count, special = {}) => ({
  nodes: nodes(count, { compositionHash: 0x197b98c0 }, special),
  distributor: { companyId: null },
});
const wide = { maxReceivers: 31, slotCount: 2, device: wideBuild };

// Who gets into the replay list first is chance; these are the nodes that did in the recording.
const answerFirst = (addresses) =>
  Object.fromEntries(addresses.map((address) => [address, { answerDelayMs: 5 }]));

export const recordedNetworks = {
  'shell-errors': relaying(0),
  slots: relaying(0),
  'receivers-capacity': relaying(0),
  'receivers-overflow': relaying(0, {}, wide),
  'small-netbuf': relaying(0, {}, { device: smallBuild }),
  'dist-12-targets-unicast': relaying(12, {}, wide),
  'dist-all-targets-lost': relaying(2),
  'dist-auto-apply': relaying(2),
  'dist-busy': relaying(1),
  'dist-cancel': relaying(2),
  'dist-cancel-while-applying': relaying(2),
  'dist-distributor-restart': relaying(2),
  'dist-empty-slot': relaying(1),
  'dist-group': relaying(3, { 18: { repeatsStatus: true } }),
  'dist-group-bystander': relaying(2),
  'dist-group-one-lost-tb0': relaying(3),
  'dist-group-one-lost-tb6': relaying(3),
  'dist-group-unsubscribed': relaying(2, { 17: { groups: [] } }),
  'dist-manual-apply': relaying(2),
  'dist-metadata-rejected': relaying(3, { 17: { version: '2.0.0' } }),
  'dist-nobody-answers': relaying(2),
  'dist-one-target-lost': relaying(3),
  'dist-pull': relaying(2),
  'dist-pull-timeout-base-0': relaying(2),
  'dist-second-after-completed': relaying(2),
  'dist-self-update': relaying(0),
  'dist-slow-reboot': relaying(2, { 16: { rebootMs: 15_000 }, 17: { rebootMs: 120_000 } }),
  'dist-suspend-resume': relaying(2),
  'dist-target-absent': relaying(1),
  'dist-target-restart': relaying(2),
  'dist-unprovision-effect': relaying(2),
  'dist-unprovision-empty-slot': relaying(1),
  'dist-verify-fail': relaying(2, { 17: { failsVerification: true } }),
  'dist-wrong-fwid': relaying(1),
  'dist-wrong-image-index': relaying(2),
  'preflight-after-suspended': stock(2),
  'preflight-basics': stock(5, { 17: { version: '2.0.0' }, 19: { appKeys: [] } }),
  'preflight-no-init': stock(1),
  'preflight-stuck': stock(3),
  'ridealong-auto-apply': stock(24, answerFirst([0x18, 0x1c])),
  'ridealong-corrupt-bystander': stock(2),
  'ridealong-deferred': stock(13),
  'ridealong-unpinned': stock(24, answerFirst([0x11, 0x1c, 0x1e, 0x1f, 0x20, 0x21, 0x22, 0x23, 0x25, 0x27])),
  'rpl-preflight': stock(12),
  'rpl-second-batch': stock(16),
};

/** What a `[truth: ...]` note says each node runs. `addresses` are all the nodes of that network. */
export function truthIn(note, addresses) {
  const truth = /\[truth: ([^\]]*)\]/.exec(note)?.[1] ?? '';
  const counted = /\d+ of \d+ run (\S+?)(?:; not (.*))?$/.exec(truth);
  if (counted) {
    const left = truth.startsWith('0 of') ? addresses : (counted[2]?.split(' ').map(Number) ?? []);
    return addresses.map((address) => ({ address, updated: !left.includes(address) }));
  }
  return [...truth.matchAll(/(0x\w{4}) runs ([\d.+]+)/g)].map(([, address, version]) => ({
    address: Number(address),
    updated: version !== '1.0.0+0',
    version,
  }));
}
