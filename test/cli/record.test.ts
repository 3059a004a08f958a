import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { SmpClient } from '../../src/smp/client.js';
import { recordingConnector } from '../../src/smp/recording.js';
import { runCli, scratchFolder } from '../support/cli.js';
import { parseTranscript, readTranscript } from '../support/fixtures.js';
import { fleet, TestMesh } from '../support/mesh.js';
import { Replay } from '../support/replay.js';
import { startSim } from '../support/sim-process.js';

it('--record writes a push in the format of the transcripts', async () => {
  const sim = await startSim();
  const file = join(sim.folder, 'run.jsonl');

  const run = await runCli(['push', sim.firmware, ...sim.conn, '--to', '0x0010', '--record', file]);

  const lines = parseTranscript(readFileSync(file));
  const [model] = readTranscript('smp-basics-v2');
  expect(run.status).toBe(0);
  expect(Object.keys(lines[0])).toEqual(Object.keys(model));
  expect(Object.keys(lines[0].request)).toEqual(Object.keys(model.request));
  expect(lines.some(({ request }) => request.body.data?.$len > 64)).toBe(true);
  expect(lines.findLast(({ note }) => note.endsWith('] poll')).response.body.o).toContain('"status": 0');
});

it('--record writes over nothing', async () => {
  const file = join(scratchFolder(), 'earlier.jsonl');
  writeFileSync(file, 'kept');

  const run = await runCli(['echo', 'hi', '-c', 'udp:127.0.0.1:9', '--record', file, '--json']);

  expect([run.status, run.json().error.code, readFileSync(file, 'utf8')]).toEqual([
    2,
    'cannot-record',
    'kept',
  ]);
});

it('a recording keeps its order and its silences, and replays to the same end', async () => {
  const mesh = new TestMesh(fleet(2));
  const exchanges = [];
  const connector = recordingConnector(mesh.link, mesh.clock, (exchange) =>
    exchanges.push({ ...exchange, note: '' }),
  );
  mesh.client = new SmpClient(connector, { clock: mesh.clock });
  const { receive } = mesh.device;
  mesh.device.receive = (...request) => mesh.requests.length !== 5 && receive.apply(mesh.device, request);
  await mesh.push();
  await mesh.client.close();

  const replay = new Replay(exchanges, { nodes: fleet(2) });

  expect(exchanges.map(({ request_hex }) => request_hex)).toEqual(
    mesh.requests.map((packet) => Buffer.from(packet).toString('hex')),
  );
  expect(exchanges.flatMap(({ response }, index) => (response ? [] : index))).toEqual([4]);
  expect(replay.network.nodes.map(({ version }) => version.major)).toEqual([2, 2]);
});
