import { updateGroup } from '../../direct/group.js';
import { runsFirmware, type UpdateOptions, type UpdateResult } from '../../direct/options.js';
import { payloadOf } from '../../direct/payload.js';
import { RadioLimits, radioOf } from '../../direct/radio-limits.js';
import { updateDevice } from '../../direct/update.js';
import { MeshDfuError } from '../../errors.js';
import type { Firmware } from '../../firmware/firmware.js';
import type { SmpClient } from '../../smp/client.js';
import { resolveConnection } from '../../smp/connection.js';
import { openClient, withClient } from '../connection.js';
import { type CommandContext, exitStatus } from '../context.js';
import { type FirmwareFlags, loadFirmware } from '../firmware-options.js';
import { table } from '../output.js';
import { type HandOverFlags, handsOver } from '../remote/options.js';
import { UpdateDisplay } from './progress.js';

export interface MemberFlag {
  name: string;
  connection: string;
}

export interface UpdateFlags
  extends Pick<FirmwareFlags, 'key' | 'image' | 'manifest'>,
    HandOverFlags,
    Pick<UpdateOptions, 'selfConfirms' | 'allowDistributor'> {
  device?: string[];
  member?: MemberFlag[];
  perRadio?: number;
  health?: string;
  /** Seconds. */
  rebootTimeout?: number;
  confirmTimeout?: number;
}

type NamedResult = UpdateResult & { name: string };

interface Run {
  context: CommandContext;
  firmware: Firmware;
  options: UpdateOptions;
  display: UpdateDisplay;
  limits: RadioLimits;
}

interface Report {
  document: object;
  text: string;
  status: number;
}

const usage = (message: string, hint: string): MeshDfuError =>
  new MeshDfuError('input', 'usage', message, hint);

const summary = ({ verdict, reason, nextStep }: UpdateResult): string =>
  [`${verdict}: ${reason}`, nextStep].filter(Boolean).join('\n');

function resultTable(results: readonly NamedResult[]): string {
  const rows = results.map(({ name, verdict, versionBefore, versionAfter, reason }) => [
    name,
    verdict,
    versionBefore ?? '?',
    versionAfter ?? '?',
    reason,
  ]);
  return table([['DEVICE', 'VERDICT', 'BEFORE', 'AFTER', 'REASON'], ...rows]);
}

function statusOf(results: readonly UpdateResult[]): number {
  if (results.every(runsFirmware)) return exitStatus.done;
  return results.some(runsFirmware) ? exitStatus.partial : exitStatus.failed;
}

/** The radio of each connection. Any that is malformed or repeated is refused before one is opened. */
function radiosOf({ options }: CommandContext, connections: string[]): (string | undefined)[] {
  if (options.conn !== undefined || options.conntype !== undefined || options.connstring !== undefined) {
    throw usage('-c has no place beside --device or --member.', 'Name every device in the same way.');
  }
  const resolved = connections.map((conn) => resolveConnection({ ...options, conn }));
  if (new Set(resolved.map((connection) => JSON.stringify(connection))).size < resolved.length) {
    throw usage('A device is named twice.', 'Give each connection once.');
  }
  return resolved.map(radioOf);
}

function updateWith(
  { firmware, options, display }: Run,
  client: SmpClient,
  name: string,
): Promise<UpdateResult> {
  return updateDevice(client, firmware, {
    ...options,
    onEvent: (event) => display.show(name, event),
    approve: (warning) => display.approve(name, warning),
  });
}

const reportOfOne = (result: UpdateResult): Report => ({
  document: result,
  text: summary(result),
  status: statusOf([result]),
});

async function updateOne(run: Run): Promise<Report> {
  return reportOfOne(await withClient(run.context, (client) => updateWith(run, client, '')));
}

async function updateRemotely({ context, options }: Run, file: string, flags: UpdateFlags): Promise<Report> {
  if (flags.device ?? flags.member ?? flags.perRadio ?? flags.confirmTimeout) {
    throw usage(
      '--device, --member, --per-radio and --confirm-timeout do not go with --server.',
      'Hand over one device at a time, with -c.',
    );
  }
  const { updateThroughService } = await import('../remote/update-job.js');
  return reportOfOne(await updateThroughService(context, file, flags, options));
}

/** One device's error is its verdict, so that the others go on. */
async function updateListed(run: Run, name: string): Promise<NamedResult> {
  const client = await openClient(run.context, name);
  try {
    return { name, ...(await updateWith(run, client, name)) };
  } catch (error) {
    if (!(error instanceof MeshDfuError) || run.options.signal?.aborted) throw error;
    const { message: reason, code: cause, hint: nextStep } = error;
    return { name, verdict: 'failed', reason, cause, nextStep, versionBefore: null, versionAfter: null };
  } finally {
    run.display.remove(name);
    await client.close();
  }
}

async function updateSeveral(run: Run, connections: string[]): Promise<Report> {
  const radios = radiosOf(run.context, connections);
  // Bad firmware is bad everywhere, so say so once.
  payloadOf(run.firmware);
  const devices = await Promise.all(
    connections.map((name, index) =>
      run.limits.run(radios[index], () => updateListed(run, name), run.options.signal),
    ),
  );
  const gravest = ['failed', 'reverted', 'updated', 'current'];
  const verdict = gravest.find((candidate) => devices.some((device) => device.verdict === candidate));
  const reason = `${devices.filter(runsFirmware).length} of ${devices.length} run the firmware.`;
  const nextSteps = devices.flatMap(({ name, nextStep }) => (nextStep ? `${name}: ${nextStep}` : []));
  const text = [resultTable(devices), '', reason, ...nextSteps].join('\n');
  return { document: { verdict, reason, devices }, text, status: statusOf(devices) };
}

async function updateTogether(
  { context, firmware, options, display, limits }: Run,
  flags: MemberFlag[],
): Promise<Report> {
  const radios = radiosOf(
    context,
    flags.map(({ connection }) => connection),
  );
  const members = await Promise.all(
    flags.map(async ({ name, connection }, index) => ({
      name,
      radio: radios[index],
      client: await openClient(context, connection),
    })),
  );
  try {
    const result = await updateGroup(members, firmware, {
      ...options,
      limits,
      onEvent: (event) => display.show(event.member, event),
      approve: (warning) => display.approve(warning.member, warning),
    });
    const status = result.agrees ? statusOf([result]) : exitStatus.partial;
    return { document: result, text: `${resultTable(result.members)}\n\n${summary(result)}`, status };
  } finally {
    await Promise.all(members.map(({ client }) => client.close()));
  }
}

function update(run: Run, { member, device }: UpdateFlags): Promise<Report> {
  if (member) return updateTogether(run, member);
  return device ? updateSeveral(run, device) : updateOne(run);
}

export async function runUpdate(context: CommandContext, file: string, flags: UpdateFlags): Promise<void> {
  if (flags.health?.trim() === '')
    throw usage('The health command is empty.', 'Write --health "app selftest".');
  const remote = handsOver(flags);
  const firmware = await loadFirmware(file, { key: flags.key, image: flags.image, manifest: flags.manifest });
  const signal = context.interruption();
  const options: UpdateOptions = {
    signal,
    selfConfirms: flags.selfConfirms,
    allowDistributor: flags.allowDistributor,
    healthCommand: flags.health,
    rebootTimeoutMs: flags.rebootTimeout && 1000 * flags.rebootTimeout,
    selfConfirmTimeoutMs: flags.confirmTimeout && 1000 * flags.confirmTimeout,
  };
  const display = new UpdateDisplay(context);
  const run = { context, firmware, options, display, limits: new RadioLimits(flags.perRadio) };
  try {
    const work = remote ? updateRemotely(run, file, flags) : update(run, flags);
    const { document, text, status } = await work.finally(() => display.stop());
    context.output.result(document, text);
    context.status = status;
  } catch (error) {
    if (remote || !signal.aborted) throw error;
    const hint = 'Run the same command again to finish it.';
    throw new MeshDfuError('interrupted', 'interrupted', 'The update was stopped midway.', hint);
  }
}
