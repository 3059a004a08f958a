import { hasCode } from '../../shell/exec.js';
import { formatAddress, isAtRest } from '../../shell/protocol.js';
import { reportOf } from '../errors.js';
import type { SmpClient } from '../smp/client.js';
import { listImages } from '../smp/groups/image.js';
import { vetBootMode } from './boot-mode.js';
import { stockReplayListSize } from './replay-list-limits.js';
import { type MeshOptions, MeshSession } from './session.js';

export interface DoctorCheck {
  /** Stable, in kebab case. */
  code: string;
  status: 'ok' | 'warning' | 'error' | 'skipped';
  message: string;
  hint: string | null;
}

export interface BuildAdvice {
  settings: string[];
  gain: string;
  cost: string;
}

export interface DoctorReport {
  healthy: boolean;
  checks: DoctorCheck[];
  advice: BuildAdvice[];
}

const check = (code: string, status: DoctorCheck['status'], message: string, hint?: string): DoctorCheck => ({
  code,
  status,
  message,
  hint: hint ?? null,
});

const largerLists: BuildAdvice = {
  settings: [
    'CONFIG_BT_MESH_DFD_SRV_TARGETS_MAX=31',
    'CONFIG_BT_MESH_CRPL=64',
    'CONFIG_BT_MESH_RX_SEG_MSG_COUNT=10',
  ],
  gain: 'One pass serves 31 nodes with repairs for each, and 64 nodes are heard without clearing the replay list.',
  cost: 'More RAM. 31 needs 14 segments; with 10 the limit is 22. The replay list size is part of the composition, so a self-update to this build unprovisions the distributor.',
};

const fasterRadio: BuildAdvice[] = [
  {
    settings: ['CONFIG_BT_MESH_SAR_TX_MULTICAST_RETRANS_COUNT=0'],
    gain: 'A pass to a group takes a third of the time.',
    cost: 'Each chunk goes out once, not three times. Only for a clean radio: with loss, the repairs take so long that nodes time out.',
  },
  {
    settings: ['CONFIG_BT_MESH_SAR_TX_SEG_INT_STEP=1', 'CONFIG_BT_MESH_NETWORK_TRANSMIT_COUNT=1'],
    gain: 'Every transfer takes about 30% less time.',
    cost: 'Each packet goes out twice, not three times. With loss that is slower than the default.',
  },
];

function checkLimits({ capabilities }: MeshSession): DoctorCheck {
  const { maxReceivers, maxImageSize } = capabilities;
  return check(
    'limits',
    'ok',
    `Takes ${maxReceivers} receivers at a time, and images of up to ${maxImageSize} bytes.`,
  );
}

async function checkBuffers({ distributor }: MeshSession): Promise<DoctorCheck> {
  const { size, count } = await distributor.use(() => distributor.client.buffers());
  const message = `Has ${count} SMP buffers of ${size} bytes.`;
  return size >= 1024
    ? check('buffers', 'ok', message)
    : check(
        'buffers',
        'warning',
        `${message} Uploads are slow.`,
        'Set CONFIG_MCUMGR_TRANSPORT_NETBUF_SIZE=2475.',
      );
}

async function checkImages({ distributor }: MeshSession): Promise<DoctorCheck> {
  const slots = (await distributor.use(() => listImages(distributor.client))).filter(
    ({ image }) => image === 0,
  );
  const running = slots.find(({ active }) => active);
  const second = slots.find(({ active }) => !active);
  if (second?.pending) {
    const hint =
      'If that image is not meant for the distributor, erase the slot with a programmer before it restarts.';
    return check(
      'images',
      'error',
      `Its next restart would install ${second.version} from its second slot.`,
      hint,
    );
  }
  const risk = await vetBootMode(distributor);
  if (risk) return check('images', 'warning', risk.message, risk.hint);
  const holds = second ? `holds ${second.version}` : 'is empty';
  return check('images', 'ok', `Runs ${running?.version ?? 'an unknown version'}; its second slot ${holds}.`);
}

async function checkState({ distributor }: MeshSession): Promise<DoctorCheck> {
  const phase = await distributor.phase();
  return isAtRest(phase)
    ? check('state', 'ok', `Is free for a new distribution (${phase}).`)
    : check('state', 'warning', `Is in a distribution (${phase}).`, 'Follow it with "meshdfu mesh status".');
}

async function checkCommands({ distributor }: MeshSession): Promise<DoctorCheck[]> {
  const has = (line: string): Promise<boolean> => distributor.use((shell) => shell.has(line));
  const report = async (
    code: string,
    line: string,
    purpose: string,
    option: string,
    ifMissing: 'warning' | 'error',
  ): Promise<DoctorCheck> =>
    (await has(line))
      ? check(code, 'ok', `Has "${line}", to ${purpose}.`)
      : check(code, ifMissing, `Lacks "${line}", so it cannot ${purpose}.`, `Build it with ${option}.`);
  return [
    await report(
      'slot-commands',
      'mesh models dfu slot add',
      'describe an image',
      'CONFIG_BT_MESH_SHELL_DFU_SLOT',
      'error',
    ),
    await report(
      'query-commands',
      'mesh models dfu cli target-check',
      'probe and verify nodes',
      'CONFIG_BT_MESH_SHELL_DFU_CLI',
      'error',
    ),
    await report(
      'test-commands',
      'mesh test net-send',
      'apply node by node and clear its replay list',
      'CONFIG_BT_MESH_SHELL_TEST',
      'warning',
    ),
  ];
}

/** Asks the distributor's own update server, which takes no entry in the replay list. */
async function checkKey({ distributor, ownAddress, options }: MeshSession): Promise<DoctorCheck> {
  const { appKeyIndex = 0 } = options;
  if (ownAddress === undefined)
    return check('key', 'skipped', 'It has no update server of its own to try the key on.');
  if (!isAtRest(await distributor.phase()))
    return check('key', 'skipped', 'The key is not tried during a distribution.');
  try {
    const { heard } = await distributor.use(({ nodes }) => nodes.state({ address: ownAddress, appKeyIndex }));
    if (heard)
      return check(
        'key',
        'ok',
        `Sends with application key ${appKeyIndex}, and updates itself at ${formatAddress(ownAddress)}.`,
      );
    const message = `Sends with application key ${appKeyIndex}, but its own update server does not answer to it.`;
    return check(
      'key',
      'warning',
      message,
      'To let it update itself, bind the key to the models of its second element.',
    );
  } catch (error) {
    if (hasCode(error, 'unsupported-command'))
      return check('key', 'skipped', 'It has no command to try the key with.');
    if (!hasCode(error, 'key-not-bound')) throw error;
    return failedCheck('key', error);
  }
}

function checkReplayList({ options, replayList, ownAddress }: MeshSession): DoctorCheck {
  const known = options.network?.nodes.some(
    ({ address, replayListSize }) => address === ownAddress && replayListSize,
  );
  if (!options.network || !known) {
    return check(
      'replay-list',
      'skipped',
      `Its shell does not tell how many nodes it can hear; a stock build hears ${stockReplayListSize}.`,
      'A network export given with --network tells.',
    );
  }
  const others = options.network.nodes.length - 1;
  const message = `Hears ${replayList.size} sources; the network has ${others} other updatable nodes.`;
  return others > replayList.size
    ? check('replay-list', 'warning', message, 'Push with --allow-rpl-clear, or raise CONFIG_BT_MESH_CRPL.')
    : check('replay-list', 'ok', message);
}

function failedCheck(code: string, error: unknown): DoctorCheck {
  const { message, hint } = reportOf(error);
  return check(code, 'error', message, hint);
}

/** Checks that a distributor is fit for a rollout. Starts nothing, and asks no other node. */
export async function doctor(client: SmpClient, options: MeshOptions = {}): Promise<DoctorReport> {
  const missing = (error: unknown): boolean =>
    hasCode(error, 'unsupported-command') || hasCode(error, 'not-supported');
  let session: MeshSession;
  try {
    session = await MeshSession.open(client, options);
  } catch (error) {
    if (!missing(error)) throw error;
    return { healthy: false, checks: [failedCheck('shell', error)], advice: [] };
  }
  const checks = [
    check('shell', 'ok', 'Answers "mesh models dfd" over SMP.'),
    ...(await checkCommands(session)),
    checkLimits(session),
    await checkBuffers(session),
    checkReplayList(session),
    await checkKey(session),
    await checkImages(session).catch((error) =>
      missing(error) || hasCode(error, 'boots-uploads')
        ? failedCheck('images', error)
        : Promise.reject(error),
    ),
    await checkState(session),
  ];
  const advice = session.capabilities.maxReceivers < 22 ? [largerLists, ...fasterRadio] : fasterRadio;
  return { healthy: checks.every(({ status }) => status !== 'error'), checks, advice };
}
