import { formatAddress } from '../../../shell/protocol.js';
import { roleFor } from '../../firmware/role.js';
import {
  applyDistribution,
  cancelDistribution,
  resumeDistribution,
  suspendDistribution,
} from '../../mesh/control.js';
import type { DistributorOptions } from '../../mesh/distributor.js';
import { type DoctorReport, doctor } from '../../mesh/doctor.js';
import { readNetwork } from '../../mesh/network/read.js';
import { type ProbedNode, probe } from '../../mesh/probe.js';
import { type MeshStatus, meshStatus } from '../../mesh/status.js';
import type { SmpClient } from '../../smp/client.js';
import { formatBytes } from '../../units.js';
import { withClient } from '../connection.js';
import { type CommandContext, exitStatus } from '../context.js';
import { type FirmwareFlags, loadFirmware } from '../firmware-options.js';
import { table } from '../output.js';
import { type HandOverFlags, handsOver } from '../remote/options.js';
import { loadSelection, type SelectionFlags } from '../selection-options.js';
import { type Column, countVerdicts, nodeTable, phaseColumn, versionColumns } from './node-table.js';
import { type MeshFlags, meshOptions } from './options.js';
import { statusForOutcome, watched } from './watched.js';

/** Nobody waits ten minutes for a command that takes a second. */
const briefPatienceMs = 10_000;

const steering = {
  status: meshStatus,
  suspend: suspendDistribution,
  resume: resumeDistribution,
  cancel: cancelDistribution,
};

function withDistributor<Result>(
  context: CommandContext,
  work: (client: SmpClient, options: DistributorOptions) => Promise<Result>,
): Promise<Result> {
  return withClient(context, (client) =>
    watched(context, (display, signal) => work(client, { signal, onEvent: display.listener() })),
  );
}

function renderStatus({ phase, percent, block, firmware, parameters, nodes }: MeshStatus): string {
  const progress =
    phase === 'transfer-active' && block
      ? `, ${percent}%, about block ${block.number} of ${block.count}`
      : '';
  const facts = [['Phase:', phase + progress]];
  if (firmware)
    facts.push(['Firmware:', `${firmware.version}, ${formatBytes(firmware.size)}, FWID ${firmware.fwid}`]);
  if (parameters) {
    const { group, mode, appKeyIndex, ttl, timeoutBase, apply } = parameters;
    const route = group === 0 ? 'unicast' : `group ${formatAddress(group)}`;
    facts.push([
      'Sending:',
      `${route}, ${mode}, key ${appKeyIndex}, TTL ${ttl}, timeout base ${timeoutBase}, apply ${apply ? 'automatic' : 'deferred'}`,
    ]);
  }
  facts.push(['Receivers:', countVerdicts(nodes) || 'none']);
  return nodes.length > 0 ? `${table(facts)}\n\n${nodeTable(nodes, [phaseColumn])}` : table(facts);
}

export async function runSteering(context: CommandContext, name: keyof typeof steering): Promise<void> {
  const status = await withDistributor(context, (client, options) =>
    steering[name](client, { ...options, patienceMs: briefPatienceMs }),
  );
  context.output.result(status, renderStatus(status));
}

export async function runApply(
  context: CommandContext,
  flags: MeshFlags & SelectionFlags & { toGroup?: boolean },
): Promise<void> {
  const { to, network, match, inGroup, product, exclude } = flags;
  const selection = [to, network, match, inGroup, product, exclude].some(Boolean)
    ? await loadSelection(flags)
    : {};
  const result = await withDistributor(context, (client, options) =>
    applyDistribution(client, { ...options, ...meshOptions(flags), ...selection, toGroup: flags.toGroup }),
  );
  const summary = `Outcome: ${result.outcome} (${countVerdicts(result.nodes) || 'no nodes'}).`;
  context.output.result(
    result,
    result.nodes.length > 0 ? `${nodeTable(result.nodes, versionColumns)}\n\n${summary}` : summary,
  );
  context.status = statusForOutcome[result.outcome];
}

export async function runProbe(
  context: CommandContext,
  file: string | undefined,
  flags: MeshFlags & SelectionFlags & FirmwareFlags & HandOverFlags & { force?: boolean },
): Promise<void> {
  const remote = handsOver(flags) && (await import('../remote/mesh-jobs.js'));
  const firmware = file === undefined ? undefined : await loadFirmware(file, flags);
  const selection = await loadSelection(flags, firmware ? roleFor(firmware) : 'any');
  const asked = { ...meshOptions(flags), ...selection, firmware, force: flags.force };
  const result = remote
    ? await remote.probeThroughService(context, file, flags, asked)
    : await withDistributor(context, (client, options) => probe(client, { ...options, ...asked }));
  const columns: Column<ProbedNode>[] = [
    ['RUNS', ({ version }) => version ?? '?'],
    ['FWID', ({ fwid }) => fwid],
    phaseColumn,
  ];
  // Nothing is under way in a probe, so "pending" would mislead a reader.
  const shown = result.nodes.map(
    (node) => ({ ...node, verdict: node.verdict === 'pending' ? 'ready' : node.verdict }) as ProbedNode,
  );
  context.output.result(result, nodeTable(shown, columns));
}

function renderDoctor({ checks, advice }: DoctorReport): string {
  const lines = checks.flatMap(({ status, code, message, hint }) => [
    [status, code, message],
    ...(hint ? [['', '', hint]] : []),
  ]);
  const settings = advice.map(
    ({ settings, gain, cost }) => `  ${settings.join('\n  ')}\n    Gain: ${gain}\n    Cost: ${cost}`,
  );
  return [
    table(lines),
    ...(settings.length > 0
      ? ['Build settings that make rollouts faster, if not set already:', ...settings]
      : []),
  ].join('\n\n');
}

export async function runDoctor(
  context: CommandContext,
  flags: MeshFlags & { network?: string },
): Promise<void> {
  const network = flags.network === undefined ? undefined : await readNetwork(flags.network);
  const report = await withClient(context, (client) =>
    doctor(client, { ...meshOptions(flags), network, patienceMs: briefPatienceMs }),
  );
  context.output.result(report, renderDoctor(report));
  if (!report.healthy) context.status = exitStatus.failed;
}
