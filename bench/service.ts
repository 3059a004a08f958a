import { type ChildProcess, fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { get, type IncomingMessage } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { formatAddress } from '../shell/protocol.js';
import { deviceFor, packageFor } from '../src/cli/remote/hand-over.js';
import { ServiceClient } from '../src/cli/remote/service-client.js';
import type { FleetEvent, Job } from '../src/fleet/model.js';
import { readNetwork } from '../src/mesh/network/read.js';
import { loginLink } from '../src/service.js';
import { measurePage } from './page.js';
import type { Result } from './result.js';

const executable =
  process.env.MESHDFU_BIN ?? fileURLToPath(new URL('../dist/src/cli/main.js', import.meta.url));
const probe = new URL('service-probe.mjs', import.meta.url).href;

const readerCount = 200;
const nodeCount = 10_000;
const idleSeconds = 5;
const busySeconds = 60;
const patienceMs = 300_000;
/** The large site is still being asked when the time is up, so a small one adds the phases of a transfer. */
const sites = { large: { nodes: nodeCount, speed: 100 }, small: { nodes: 8, speed: 1000 } };

interface Reading {
  changes: [address: string, phase: string, emittedAt: number][];
  rss: number;
  peakRss: number;
}

/** One clock for all processes of a machine. */
const now = (): number => Number(process.hrtime.bigint()) / 1e6;
const megabytes = (bytes: number): number => Math.round(bytes / 1e6);

/** Notes only how far each chunk brings it, so that 200 of them are not what is measured. */
class Reader {
  readonly #marks: { id: number; at: number }[] = [];

  constructor(stream: IncomingMessage) {
    let rest = '';
    stream.setEncoding('latin1').on('error', () => {});
    stream.on('data', (chunk: string) => {
      const text = rest + chunk;
      const end = text.lastIndexOf('\n\n');
      const start = end < 0 ? -1 : text.lastIndexOf('\ndata: ', end);
      if (start >= 0)
        this.#marks.push({ id: Number(/\d+$/.exec(text.slice(Math.max(0, start - 16), start))), at: now() });
      rest = end < 0 ? text : text.slice(end + 2);
    });
  }

  arrivalOf(id: number): number | undefined {
    return this.#marks.find((mark) => mark.id >= id)?.at;
  }
}

class Rig {
  readonly folder = mkdtempSync(join(tmpdir(), 'meshdfu-bench-'));
  readonly token = randomUUID();
  readonly #children: ChildProcess[] = [];

  /** Resolves with the first thing of this form that it prints. */
  start(args: string[], form: RegExp, execArgv: string[] = []): Promise<[ChildProcess, string]> {
    const env = { ...process.env, MESHDFU_TOKEN: this.token };
    const child = fork(executable, args, { execArgv, env, stdio: ['ignore', 'pipe', 'pipe', 'ipc'] });
    this.#children.push(child);
    let said = '';
    return new Promise((resolve, reject) => {
      const hear = (chunk: Buffer): void => {
        said = said.slice(-2000) + chunk;
        const [found] = form.exec(said) ?? [];
        if (found) resolve([child, found]);
      };
      child.stdout?.on('data', hear);
      child.stderr?.on('data', hear);
      child.on('exit', () => reject(new Error(`meshdfu ${args[0]} ended: ${said}`)));
    });
  }

  async close(): Promise<void> {
    await Promise.all(
      this.#children.filter((child) => child.kill('SIGKILL')).map((child) => once(child, 'exit')),
    );
    rmSync(this.folder, { recursive: true, force: true });
  }
}

async function prepareRollout(rig: Rig, service: ServiceClient, name: keyof typeof sites): Promise<object> {
  const [network, firmware] = [join(rig.folder, `${name}.json`), join(rig.folder, 'firmware.zip')];
  const { nodes, speed } = sites[name];
  const flags = ['--udp', '0', '--nodes', `${nodes}`, '--speed', `${speed}`, '--write-network', network];
  const [, connection] = await rig.start(
    // Each clearing of the replay list takes real seconds, and the tuned build needs fewer.
    ['sim', '--tuned', ...flags, '--write-firmware', firmware],
    /udp:127\.0\.0\.1:\d+/,
  );
  const distributor = await deviceFor(service, 'distributor', connection);
  const parsed = await readNetwork(network);
  await service.send('PUT', `/v1/devices/${distributor}/network`, parsed);
  const targets = parsed.nodes.filter(({ role }) => role !== 'distributor');
  // The probe sees only addresses, so the large site leaves those of the small one alone.
  const chosen = name === 'large' ? targets.slice(sites.small.nodes) : targets;
  return {
    kind: 'rollout',
    distributor,
    package: await packageFor(service, firmware),
    nodes: chosen.map(({ address }) => formatAddress(address)),
    options: { allowReplayListClear: true },
  };
}

async function until(what: string, holds: () => Promise<boolean> | boolean): Promise<void> {
  for (const deadline = now() + patienceMs; !(await holds()); await pause(250))
    if (now() > deadline) throw new Error(`Waited in vain for ${what}.`);
}

/** From each change to its arrival at each reader. Sorted. */
function latencies(changes: Reading['changes'], events: FleetEvent[], readers: Reader[]): number[] {
  const stored = new Map<string | null, { phase: string; id: number }[]>();
  for (const { type, id, node, data } of events) {
    const earlier = stored.get(node) ?? [];
    if (type === 'node' && data.phase !== (earlier.at(-1)?.phase ?? 'unknown'))
      stored.set(node, [...earlier, { phase: data.phase, id }]);
  }
  const times = changes.flatMap(([address, phase, emittedAt]) => {
    const event = stored.get(address)?.shift();
    if (event?.phase !== phase) throw new Error(`The change of ${address} to ${phase} was not published.`);
    return readers.map((reader) => (reader.arrivalOf(event.id) as number) - emittedAt);
  });
  return times.sort((a, b) => a - b);
}

async function measure(rig: Rig): Promise<Result[]> {
  const serve = ['serve', '--port', '0', '--data', join(rig.folder, 'data')];
  const [server, address] = await rig.start(serve, /http:\/\/127\.0\.0\.1:\d+/, ['--import', probe]);
  const service = new ServiceClient({ url: new URL(address), token: rig.token });
  const read = async (): Promise<Reading> => {
    server.send('read');
    return (await once(server, 'message', { signal: AbortSignal.timeout(patienceMs) }))[0];
  };
  const head = async (): Promise<number> =>
    (await service.get<{ lastEventId: number }>('/v1/session')).lastEventId;
  await head();
  await pause(idleSeconds * 1000);
  const idle = await read();

  const requests = [await prepareRollout(rig, service, 'large'), await prepareRollout(rig, service, 'small')];
  const readers: Reader[] = [];
  while (readers.length < readerCount) {
    const request = get(`${address}/v1/events`, { headers: { authorization: `Bearer ${rig.token}` } });
    const [stream] = (await once(
      request.on('error', () => {}),
      'response',
    )) as [IncomingMessage];
    if (stream.statusCode !== 200)
      throw new Error(`Reader ${readers.length + 1} got status ${stream.statusCode}.`);
    readers.push(new Reader(stream));
  }
  const caughtUp = async (): Promise<void> => {
    const last = await head();
    await until('the readers', () => readers.every((reader) => reader.arrivalOf(last) !== undefined));
  };

  const jobs: Job[] = [];
  for (const request of requests) jobs.push(await service.send('POST', '/v1/jobs', request));
  await pause(busySeconds * 1000);
  const busy = await read();
  const load = `${nodeCount} nodes and ${readerCount} readers`;
  const page = await measurePage(loginLink(`${address}/`, rig.token), (jobs[0] as Job).id, '0x2000', load);

  // The largest burst there is: a verdict for every node at once.
  const large = `/v1/jobs/${jobs[0]?.id}`;
  const canceledAt = now();
  await service.send('POST', `${large}/cancel`);
  await until('the cancel', async () => (await service.get<Job>(large)).state === 'canceled');
  await caughtUp();
  const burstSeconds = (now() - canceledAt) / 1000;
  const { peakRss } = await read();

  const times = latencies(busy.changes, await service.all('/v1/events/history', { type: 'node' }), readers);
  const [p50, p99, most] = [0.5, 0.99, 1].map((share) =>
    Math.round(times[Math.ceil(share * times.length) - 1] ?? Number.NaN),
  );
  const phases = new Set(busy.changes.map(([, phase]) => phase)).size;
  return [
    {
      name: `Service, idle for ${idleSeconds} s after its first request`,
      measured: `${megabytes(idle.rss)} MB resident`,
      target: 'under 100 MB',
      met: idle.rss < 100e6,
    },
    {
      name: `Service with ${load}: from a workflow's phase change to a reader`,
      measured: `p99 ${p99} ms, median ${p50} ms, most ${most} ms (${busy.changes.length} changes to ${phases} phases in ${busySeconds} s)`,
      target: 'p99 within 250 ms',
      met: (p99 as number) <= 250,
    },
    ...page,
    {
      name: `Service with ${load}: cancel, until every reader has every node's verdict`,
      measured: `${burstSeconds.toFixed(1)} s`,
      target: '',
      met: true,
    },
    {
      name: `Service with ${load}: peak memory`,
      measured: `${megabytes(peakRss)} MB resident, and ${megabytes(busy.peakRss)} MB before the cancel`,
      target: 'under 250 MB',
      met: peakRss < 250e6,
    },
  ];
}

/** The real executable, with the simulated networks and the readers in other processes. */
export async function run(): Promise<Result[]> {
  const rig = new Rig();
  try {
    return await measure(rig);
  } finally {
    await rig.close();
  }
}
