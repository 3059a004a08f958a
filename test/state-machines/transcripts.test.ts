// The recordings, read by our parsers and machines.
import { describe, expect, it } from 'vitest';
import { fromPromise } from 'xstate';
import { parseDistributionState, parseReceiverPage } from '../../shell/dfd-replies.js';
import { answerText } from '../../shell/reply-text.js';
import { TrackedNode } from '../../src/mesh/tracked-node.js';
import { runMachine } from '../../src/run-machine.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { distributionMachine } from '../../state-machines/distribution.js';
import { readTranscript } from '../support/fixtures.js';
import { recordedNetworks, truthIn } from '../support/recorded-networks.js';

const commandOf = ({ request }) => request?.body?.argv?.join(' ') ?? '';
const newNode = (address) => new TrackedNode({ address }, { appKeyIndex: 0, imageIndex: 0 }, () => {});

/** What we would have made of the distributor after each line. */
function follow(name) {
  const nodes = new Map();
  let state = { phase: 'idle' };
  let rows = [];
  return readTranscript(name).map((exchange) => {
    const command = commandOf(exchange);
    const text = answerText(exchange.response?.body?.o ?? '');
    const before = state.phase;
    if (/dfd (get|start|cancel|apply|suspend)/.test(command)) state = parseDistributionState(text) ?? state;
    const restarted =
      /dfd start/.test(command) &&
      state.phase === 'transfer-active' &&
      ['idle', 'completed', 'failed'].includes(before);
    if (restarted || command.includes('receivers-delete-all')) nodes.clear();
    if (command.includes('receivers-get')) {
      rows = [...(parseReceiverPage(text)?.rows.values() ?? [])];
      for (const row of rows) {
        if (!nodes.has(row.address)) nodes.set(row.address, newNode(row.address));
        nodes
          .get(row.address)
          .readRow(row, { phase: state.phase, toGroup: Boolean(state.parameters?.group) });
      }
    }
    const reports = [...nodes.values()].map((node) => node.report);
    return { exchange, command, phase: state.phase, rows, reports };
  });
}

const updated = 'updated runs-new-firmware';
const times = (count, verdict) => Array(count).fill(verdict);

// [line, the distribution's phase, each receiver's verdict and cause]. 0 is the last line.
const expectations = {
  'dist-12-targets-unicast': [[0, 'failed', times(12, 'failed gave-up-waiting')]],
  'dist-all-targets-lost': [
    [37, 'transfer-suspended', times(2, 'unreachable went-silent')],
    [46, 'transfer-active', times(2, 'pending receiving')],
    [0, 'completed', times(2, updated)],
  ],
  'dist-auto-apply': [
    [21, 'applying-update', times(2, 'pending applying')],
    [0, 'completed', times(2, updated)],
  ],
  'dist-busy': [[0, 'failed', ['failed not-confirmed']]],
  'dist-cancel': [
    [13, 'idle', times(2, 'failed canceled')],
    [0, 'completed', times(2, updated)],
  ],
  'dist-cancel-while-applying': [[0, 'idle', times(2, 'unconfirmed silent-after-apply')]],
  'dist-distributor-restart': [
    [18, 'failed', times(2, 'failed busy')],
    [0, 'completed', times(2, updated)],
  ],
  'dist-empty-slot': [[0, 'failed', ['failed not-confirmed']]],
  'dist-group': [[0, 'completed', [updated, updated, 'unconfirmed silent-after-apply']]],
  'dist-group-bystander': [[0, 'completed', [updated]]],
  'dist-group-one-lost-tb0': [
    [33, 'transfer-suspended', [...times(2, 'failed gave-up-waiting'), 'unreachable went-silent']],
  ],
  'dist-group-one-lost-tb6': [[0, 'completed', [updated, updated, 'unreachable went-silent']]],
  'dist-group-unsubscribed': [[0, 'completed', [updated, 'unreachable never-answered']]],
  'dist-manual-apply': [
    [13, 'transfer-success', times(2, 'staged holds-image')],
    [0, 'completed', times(2, updated)],
  ],
  'dist-metadata-rejected': [
    [14, 'completed', [updated, 'rejected metadata-rejected', updated]],
    [0, 'failed', times(3, 'rejected metadata-rejected')],
  ],
  'dist-nobody-answers': [
    [12, 'failed', times(2, 'unreachable never-answered')],
    [0, 'completed', times(2, updated)],
  ],
  'dist-one-target-lost': [[0, 'completed', [updated, 'unreachable went-silent', updated]]],
  'dist-pull': [[0, 'completed', times(2, updated)]],
  'dist-pull-timeout-base-0': [[0, 'transfer-suspended', times(2, 'unreachable went-silent')]],
  'dist-second-after-completed': [
    [17, 'completed', ['failed never-started']],
    [0, 'completed', times(2, updated)],
  ],
  'dist-self-update': [[0, 'idle', []]],
  'dist-slow-reboot': [[0, 'completed', [updated, 'unconfirmed silent-after-apply']]],
  'dist-suspend-resume': [
    [24, 'transfer-suspended', times(2, 'pending receiving')],
    [0, 'completed', times(2, updated)],
  ],
  'dist-target-absent': [[0, 'completed', [updated, 'unreachable never-answered']]],
  'dist-target-restart': [[0, 'completed', [updated, 'failed gave-up-waiting']]],
  'dist-unprovision-effect': [[0, 'completed', times(2, 'unconfirmed left-network')]],
  'dist-unprovision-empty-slot': [[0, 'completed', ['unconfirmed left-network']]],
  'dist-verify-fail': [[0, 'completed', [updated, 'rejected verification-failed']]],
  'dist-wrong-fwid': [[0, 'failed', ['failed not-confirmed']]],
  'dist-wrong-image-index': [[0, 'completed', [updated, 'rejected wrong-image-index']]],
  'preflight-after-suspended': [
    [17, 'failed', ['failed distributor-stuck']],
    [30, 'completed', [updated]],
  ],
  'preflight-basics': [[47, 'completed', [updated]]],
  'preflight-stuck': [
    [29, 'failed', times(2, 'failed busy')],
    [0, 'completed', times(2, updated)],
  ],
  'ridealong-auto-apply': [[28, 'completed', times(8, updated)]],
  'ridealong-corrupt-bystander': [[20, 'completed', [updated]]],
  'ridealong-deferred': [
    [30, 'transfer-success', times(8, 'staged holds-image')],
    [0, 'completed', times(3, updated)],
  ],
  'ridealong-unpinned': [
    [
      11,
      'completed',
      times(8, updated).with(4, 'unreachable never-answered').with(6, 'unreachable never-answered'),
    ],
  ],
  'rpl-second-batch': [
    [18, 'completed', [updated, updated, ...times(6, 'unreachable never-answered')]],
    [26, 'failed', times(6, 'failed busy')],
    [0, 'completed', times(6, updated)],
  ],
};

it('covers every recording with a distribution to real nodes', () => {
  const starts = (name) => readTranscript(name).some((exchange) => commandOf(exchange).includes('dfd start'));
  expect(Object.keys(recordedNetworks).filter(starts).sort()).toEqual(
    [...Object.keys(expectations), 'shell-errors'].sort(),
  );
});

describe.each(Object.entries(expectations))('%s', (name, points) => {
  const steps = follow(name);

  it('gives the right phases and verdicts', () => {
    for (const [line, phase, verdicts] of points) {
      const step = steps.at(line - 1);
      expect(
        [step.phase, ...step.reports.map(({ verdict, cause }) => `${verdict} ${cause}`)],
        `line ${line}`,
      ).toEqual([phase, ...verdicts]);
    }
  });

  it('agrees with what the nodes really ran', () => {
    const addresses = recordedNetworks[name].nodes.map(({ address }) => address);
    // By its row alone, a node may be rejected as current, or fail over a wrong FWID; a push then asks it.
    const compatibleWithUpdated = [
      'runs-new-firmware',
      'silent-after-apply',
      'left-network',
      'metadata-rejected',
      'not-confirmed',
      'holds-image',
    ];
    const truths = steps.flatMap(({ exchange, reports }) =>
      truthIn(exchange.note, addresses).map((truth) => ({
        ...truth,
        report: reports.find(({ address }) => Number(address) === truth.address),
      })),
    );
    const contradicted = truths.filter(
      ({ updated, report }) =>
        report && (updated ? !compatibleWithUpdated.includes(report.cause) : report.verdict === 'updated'),
    );
    expect(contradicted).toEqual([]);
  });
});

it.each([
  ['dist-auto-apply', 'completed', []],
  ['dist-manual-apply', 'staged', []],
  ['dist-suspend-resume', 'completed', []],
  ['dist-all-targets-lost', 'failed', ['resume', 'resume', 'abandon']],
  ['dist-nobody-answers', 'failed', []],
  ['dist-cancel', 'canceled', []],
  ['dist-distributor-restart', 'restarted', []],
  ['dist-self-update', 'restarted', []],
])('the distribution machine, shown the polls of %s, ends as %s', async (name, outcome, actions) => {
  const steps = follow(name);
  const looks = steps
    .slice(steps.findIndex(({ command }) => command.includes('dfd start')))
    .filter(({ command }) => command.includes('receivers-get'))
    .map(({ exchange, phase, rows }) => ({ at: exchange.t_ms, phase, rows, percent: null }));
  const acted = [];
  const act = (action) => fromPromise(async () => void acted.push(action));
  const machine = distributionMachine.provide({
    actors: {
      observe: fromPromise(async () => looks.shift()),
      resume: act('resume'),
      abandon: act('abandon'),
    },
  });
  const clock = new VirtualClock();

  expect(await clock.run(runMachine(machine, { attach: true, pollMs: 2000, stallMs: 1e6 }, { clock }))).toBe(
    outcome,
  );
  expect(acted).toEqual(actions);
});
