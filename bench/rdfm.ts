import { type ChildProcess, fork } from 'node:child_process';
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { Agent, type IncomingMessage, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { wallClock } from '../src/clock.js';
import { Fleet } from '../src/fleet/fleet.js';
import { deviceTypeKey, versionKey } from '../src/fleet/groups/offer.js';
import { macKey } from '../src/fleet/rdfm/device-list.js';
import { DeviceTokens } from '../src/fleet/rdfm/device-tokens.js';
import { sharedKey } from '../src/fleet/rdfm/secrets.js';
import { inBatches } from '../src/fleet/store/store.js';
import type { Result } from './result.js';

const executable =
  process.env.MESHDFU_BIN ?? fileURLToPath(new URL('../dist/src/cli/main.js', import.meta.url));
/** Loaded into the server, to tell the processor time of all its threads. */
const probe = `data:text/javascript,
  process.on('message', () => process.send(process.cpuUsage())).on('disconnect', () => process.exit())`;

const checks = { warmUp: 3000, timed: 5000 };
const lists = { warmUp: 10, timed: 30 };
const connections = 8;
const patienceMs = 60_000;

const macOf = (index: number): string =>
  index
    .toString(16)
    .padStart(12, '0')
    .replace(/..(?!$)/g, '$&:');
const metadataOf = (index: number): Record<string, string> => ({
  [deviceTypeKey]: 'lamp',
  [versionKey]: 'v1',
  [macKey]: macOf(index),
});

/** Approved devices in one group, whose target is two packages away. */
async function fill(data: string, count: number): Promise<DeviceTokens> {
  const fleet = await Fleet.open({ data });
  const { events, packages, groups } = fleet;
  const { publicKey } = generateKeyPairSync('rsa', { modulusLength: 3072 });
  const public_key = publicKey.export({ type: 'spki', format: 'pem' }).toString();
  const rows = Array.from({ length: count }, (_, index) => ({
    ...{ kind: 'rdfm' as const, name: macOf(index), mac_address: macOf(index), public_key },
    ...{ version: 'v1', seen_at: Date.now(), metadata: JSON.stringify(metadataOf(index)) },
  }));
  await events.change(async ({ db }) => {
    for (const batch of inBatches(rows)) await db.insertInto('devices').values(batch).execute();
  });
  const step = async (from: string, to: string): Promise<number> => {
    const metadata = { [deviceTypeKey]: 'lamp', [versionKey]: to, [`requires:${versionKey}`]: from };
    return (await packages.add(Buffer.from(to), to, metadata)).id;
  };
  const { id } = await groups.create();
  await groups.modifyDevices(id, { add: rows.map((_, index) => index + 1) });
  await groups.setPackages(id, [await step('v1', 'v2'), await step('v2', 'v3')]);
  await groups.setPolicy(id, 'exact_match,v3');
  const tokens = new DeviceTokens(await sharedKey(events, 'device-tokens'), wallClock);
  await fleet.close();
  return tokens;
}

async function processorMs(server: ChildProcess): Promise<number> {
  server.send('read');
  const [{ user, system }] = await once(server, 'message', { signal: AbortSignal.timeout(patienceMs) });
  return (user + system) / 1000;
}

async function measure(count: number, data: string, stop: AbortSignal): Promise<Result[]> {
  const tokens = await fill(data, count);
  const adminToken = randomUUID();
  const server = fork(executable, ['serve', '--port', '0', '--data', data, '-l', 'warn'], {
    execArgv: ['--import', probe],
    env: { ...process.env, MESHDFU_TOKEN: adminToken },
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  });
  stop.addEventListener('abort', () => server.kill('SIGKILL'));
  const [greeting] = await once(server.stdout as Readable, 'data', {
    signal: AbortSignal.timeout(patienceMs),
  });
  const [address] = /http:\/\/127\.0\.0\.1:\d+/.exec(String(greeting)) ?? [];
  const agent = new Agent({ keepAlive: true });

  async function call(path: string, token: string, body?: object): Promise<unknown> {
    const headers = { authorization: `Bearer token=${token}`, 'content-type': 'application/json' };
    const sent = request(`${address}${path}`, { method: body ? 'POST' : 'GET', headers, agent });
    sent.setTimeout(patienceMs, () => sent.destroy(new Error(`${path} did not answer.`)));
    const [answer] = (await once(sent.end(JSON.stringify(body)), 'response')) as [IncomingMessage];
    if (answer.statusCode !== 200) throw new Error(`${path} answered ${answer.statusCode}.`);
    return JSON.parse(await text(answer));
  }

  // A stride, so that neighbours in time are not neighbours on disk.
  let turn = 0;
  async function check(): Promise<void> {
    const index = (turn++ * 7919) % count;
    const offer = await call('/api/v1/update/check', tokens.issue(macOf(index)), metadataOf(index));
    if ((offer as { id: number }).id !== 1) throw new Error('The wrong package was offered.');
  }
  async function list(): Promise<void> {
    const { length } = (await call('/api/v2/devices', adminToken)) as unknown[];
    if (length !== count) throw new Error(`The list has ${length} devices.`);
  }
  async function costOf(work: () => Promise<void>, times: number, atOnce = 1): Promise<number> {
    const before = await processorMs(server);
    let left = times;
    const worker = async (): Promise<void> => {
      while (left-- > 0) await work();
    };
    await Promise.all(Array.from({ length: atOnce }, worker));
    // Reading a device makes the server write down the polls that it has batched.
    await call('/api/v2/devices/1', adminToken);
    return ((await processorMs(server)) - before) / times;
  }

  const small = count <= 1000;
  const coldMs = await costOf(check, checks.warmUp, connections);
  const checkMs = await costOf(check, checks.timed, connections);
  if (small) await costOf(list, lists.warmUp);
  const listMs = await costOf(list, small ? lists.timed : 1);
  const mostMs = small ? 0.7 : 1.4;
  return [
    {
      name: `RDFM update check, ${count} devices`,
      measured: `${checkMs.toFixed(2)} ms of the server's processor time (${coldMs.toFixed(2)} ms over its first ${checks.warmUp})`,
      target: `at most ${mostMs} ms`,
      met: checkMs <= mostMs,
    },
    {
      name: `RDFM device list, ${count} devices`,
      measured: `${listMs.toFixed(0)} ms of the server's processor time`,
      target: small ? 'at most 30 ms' : '',
      met: !small || listMs <= 30,
    },
  ];
}

/** The real executable on SQLite, with authentication and rate limits on. */
export async function run(): Promise<Result[]> {
  const results: Result[] = [];
  for (const count of [1000, 10_000, 100_000]) {
    const data = mkdtempSync(join(tmpdir(), 'meshdfu-bench-'));
    const stop = new AbortController();
    try {
      results.push(...(await measure(count, data, stop.signal)));
    } finally {
      stop.abort();
      rmSync(data, { recursive: true, force: true, maxRetries: 3 });
    }
  }
  return results;
}
