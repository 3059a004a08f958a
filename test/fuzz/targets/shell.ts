import { readdirSync } from 'node:fs';
import { ShellConsole, splitLine } from '../../../shell/console.js';
import { complete } from '../../../shell/mesh-commands.js';
import { MeshShell } from '../../../shell/mesh-shell.js';
import { printable } from '../../../src/cli/output.js';
import { fixturePath, readTranscript } from '../../support/fixtures.js';

/** Every recorded shell command with its reply. */
const exchanges = readdirSync(fixturePath('transcripts'))
  .filter((name) => /^(dist-(group|one|cancel)|preflight|slots|shell|rpl).*\.jsonl$/.test(name))
  .flatMap((name) => readTranscript(name.replace('.jsonl', '')))
  .filter(({ request, response }) => request?.body?.argv?.join && typeof response?.body?.o === 'string')
  .map(({ request, response: { body } }) => ({
    line: request.body.argv.join(' '),
    output: body.o,
    status: body.ret ?? 0,
  }));

const noise = [
  ...['[00:00:01.000,000] <wrn> bt_mesh_rpl: RPL is full!\r\n', 'uart:~$ mesh', 'E: lost\n', '\x1b[8D\x1b[J'],
  ...['Failed (err: -22)\n', 'Replay: src 0x0010', 'No slot at', 'Subcommands:', '"status": 7,'],
];

function damaged(mutator, { output, status }) {
  return {
    output: mutator.text(output, noise),
    status: mutator.chance(0.9) ? status : mutator.pick([1, -19, -22]),
  };
}

const node = { address: 0x10, appKeyIndex: 0 };
const record = { size: 10_000, fwid: '0201000000000000', metadata: '' };

/** By the words of the command whose reply each one reads. */
export const shellCalls = {
  'dfd get': ({ dfd }) => dfd.state(),
  'dfd capabilities-get': ({ dfd }) => dfd.capabilities(),
  'dfd receivers-add': ({ dfd }) => dfd.addReceivers([{ address: 0x10, imageIndex: 0 }]),
  'dfd receivers-get': ({ dfd }) => dfd.receivers(),
  'dfd fw-get-by-idx': ({ dfd }) => dfd.firmwareAt(0),
  'dfu slot get': ({ slots }) => slots.get(0),
  'dfu slot add': ({ slots }) => slots.replaceAll([record]),
  'dfu cli target-state': ({ nodes }) => nodes.state(node),
  'dfu cli target-imgs': ({ nodes }) => nodes.images(node),
  'dfu cli target-check': ({ nodes }) => nodes.check(node, 0, 0),
};

function repliesTarget(family) {
  const calls = Object.keys(shellCalls).filter((call) => call.startsWith(family));
  const seeds = calls.map((call) => [call, exchanges.filter(({ line }) => line.includes(call))]);
  return {
    make(mutator) {
      const [call, replies] = mutator.pick(seeds);
      return { call, reply: damaged(mutator, mutator.pick(replies)) };
    },
    async run({ call, reply }) {
      const result = await shellCalls[call](new MeshShell(async () => reply));
      return result?.why ?? call;
    },
  };
}

export const shellTargets = {
  'dfd output': repliesTarget('dfd'),
  'dfu output': repliesTarget('dfu'),
  'console line': {
    make(mutator) {
      const exchange = mutator.pick(exchanges);
      const line = mutator.chance(0.5) ? mutator.text(exchange.line, ['010', '-h', 'true']) : exchange.line;
      return { line, reply: damaged(mutator, exchange) };
    },
    async run({ line, reply }) {
      const shell = new ShellConsole(async () => reply);
      complete(line);
      printable(reply.output);
      const hazards = await shell.hazardsOf(splitLine(line));
      const { explanations } = await shell.run(splitLine(line));
      return hazards[0]?.code ?? (explanations.length > 0 ? 'explained' : '');
    },
  },
};
