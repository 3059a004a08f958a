import { once as emitted } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Fleet } from '../../fleet/fleet.js';
import type { NodeReport } from '../../mesh/events.js';
import { loginLink, type Service, startService } from '../../service.js';
import { writeNewFile } from '../../text-file.js';
import { type CommandContext, exitStatus } from '../context.js';
import { countVerdicts, nodeTable, versionColumns } from '../mesh/node-table.js';
import { readSecret } from '../secrets.js';
import { Building, newerFirmware } from './building.js';

export interface DemoFlags {
  port?: number;
  speed: number;
  once?: boolean;
  idle?: boolean;
  /** A path. */
  writeFirmware?: string;
}

function printAddresses(
  { output }: CommandContext,
  { url, token, connection }: Record<'url' | 'token' | 'connection', string>,
  { speed, idle }: DemoFlags,
): void {
  const login = loginLink(url, token);
  const lines = [
    `Panel: ${login}`,
    `The devices are simulated, at ${speed} times real time. One node loses power during its first transfer.`,
    idle ? 'Start a rollout in the panel.' : 'A rollout is under way.',
    `From another terminal: meshdfu mesh status -c ${connection}`,
  ];
  output.result({ url, token, login, connection }, lines.join('\n'));
}

async function printOutcome(context: CommandContext, { jobs }: Fleet, id: number): Promise<void> {
  const { state, error } = await jobs.get(id);
  const nodes = (await jobs.nodes(id)).items as NodeReport[];
  const text = `\n${nodeTable(nodes, versionColumns)}\n\nOutcome: ${state} (${countVerdicts(nodes)}).`;
  // The one JSON document is out already.
  if (context.options.json) context.output.note(text);
  else context.output.result({}, text);
  if (error) context.output.warn(`Error: ${error.message}\n${error.hint}`);
  if (state === 'failed') context.status = exitStatus.failed;
}

/** Resolves when the job has ended, or the demo is interrupted. */
async function followRollout(
  context: CommandContext,
  fleet: Fleet,
  job: number,
  signal: AbortSignal,
): Promise<void> {
  for await (const batch of fleet.events.follow({ job, types: ['job'] }, signal, 0)) {
    if (batch.some(({ type, data }) => type === 'job' && data.finishedAt))
      return printOutcome(context, fleet, job);
  }
}

export async function runDemo(context: CommandContext, flags: DemoFlags): Promise<void> {
  const { port, speed, once, idle, writeFirmware } = flags;
  const signal = context.interruption();
  const interrupted = emitted(signal, 'abort');
  if (writeFirmware !== undefined) await writeNewFile(writeFirmware, newerFirmware());
  const logger = await context.logger();
  const adminToken = await readSecret(undefined, 'MESHDFU_TOKEN');
  const building = new Building(speed);
  const data = await mkdtemp(join(tmpdir(), 'meshdfu-demo-'));
  let service: Service | undefined;
  try {
    service = await startService({
      ...{ data, port, adminToken, logger },
      orAnyPort: port === undefined,
      simulatedSpeed: speed,
      connect: (connection) => building.connect(connection, logger),
    });
    const { url, fleet, firstToken } = service;
    const { connection, rollout } = await building.furnish(fleet);
    const started = idle ? undefined : await fleet.jobs.create(rollout, { actor: 'demo' });
    printAddresses(context, { url, token: (adminToken ?? firstToken) as string, connection }, flags);
    if (started) await followRollout(context, fleet, started.job.id, signal);
    if (once || signal.aborted) return;
    if (started)
      context.output.note(
        'The panel stays up, and every node has power again, so a retry will work. Ctrl-C ends it.',
      );
    await interrupted;
  } finally {
    await service?.close();
    await building.close();
    await rm(data, { recursive: true, force: true });
  }
}
