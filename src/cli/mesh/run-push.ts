import { accessSync, constants, existsSync, statSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { MeshDfuError, messageOf } from '../../errors.js';
import type { Firmware } from '../../firmware/firmware.js';
import { roleFor } from '../../firmware/role.js';
import { parseGroupAddress } from '../../mesh/address.js';
import type { NodeReport } from '../../mesh/events.js';
import type { MeshNetwork } from '../../mesh/network/network.js';
import type { PlanReport } from '../../mesh/plan-report.js';
import { push } from '../../mesh/push.js';
import type { PushOptions, PushOutcome } from '../../mesh/push-options.js';
import { releaseOf } from '../../mesh/release.js';
import { nodeReportsCsv } from '../../mesh/report-csv.js';
import { pushToSites, type Site } from '../../mesh/sites.js';
import { openClient, withClient } from '../connection.js';
import type { CommandContext } from '../context.js';
import { type FirmwareFlags, loadFirmware } from '../firmware-options.js';
import { askYesNo, canAsk } from '../prompt.js';
import { type HandOverFlags, handsOver } from '../remote/options.js';
import { loadSelection, type SelectionFlags } from '../selection-options.js';
import { countVerdicts, nodeTable, versionColumns } from './node-table.js';
import { type MeshFlags, meshOptions } from './options.js';
import { renderPlan } from './plan-text.js';
import type { ProgressDisplay } from './progress.js';
import { statusForOutcome, watched } from './watched.js';

export interface SiteFlag {
  network: string;
  connection: string;
}

export interface PushFlags
  extends FirmwareFlags,
    SelectionFlags,
    MeshFlags,
    HandOverFlags,
    Pick<
      PushOptions,
      | 'dryRun'
      | 'deferApply'
      | 'maxFailures'
      | 'retries'
      | 'unicast'
      | 'ttl'
      | 'timeoutBase'
      | 'tuned'
      | 'reupload'
      | 'force'
    > {
  site?: SiteFlag[];
  canary?: number;
  csv?: string;
  group?: string;
  pull?: boolean;
}

function groupAddress(text: string, network: MeshNetwork | undefined): number {
  const [named, namesake] =
    network?.groups.filter(({ name }) => name?.toLowerCase() === text.toLowerCase()) ?? [];
  if (namesake)
    throw new MeshDfuError(
      'input',
      'usage',
      `Several groups are named "${text}".`,
      'Give its address instead.',
    );
  return named?.address ?? parseGroupAddress(text);
}

async function pushOptions(
  context: CommandContext,
  flags: PushFlags,
  firmware: Firmware,
): Promise<PushOptions> {
  const { nodes, network } = await loadSelection(flags, roleFor(firmware));
  for (const { severity, message } of network?.findings ?? [])
    if (severity !== 'info') context.output.warn(`Warning: ${message}`);
  return {
    ...flags,
    ...meshOptions(flags),
    nodes,
    network,
    group: flags.group === undefined ? undefined : groupAddress(flags.group, network),
    mode: flags.pull ? 'pull' : 'push',
    canaries: flags.canary,
  };
}

/** Shows the plan, and asks where there is a terminal. Several sites ask in turn. */
function approver(
  context: CommandContext,
  display: ProgressDisplay,
): (site?: string) => PushOptions['approve'] {
  let turn: Promise<unknown> = Promise.resolve();
  const ask = async (text: string): Promise<boolean> => {
    if (!canAsk(context)) {
      context.output.note(text);
      return true;
    }
    context.output.warn(text);
    return askYesNo('Start?');
  };
  return (site) => (plan) => {
    const answer = turn.then(() =>
      display.holding(() => ask(`${site ? `${site}: ` : ''}${renderPlan(plan)}`)),
    );
    turn = answer;
    return answer;
  };
}

/** Found out now, rather than after hours. */
function checkWritable(path: string): void {
  try {
    if (existsSync(path) && statSync(path).isDirectory()) throw new Error('it is a folder');
    accessSync(existsSync(path) ? path : dirname(resolve(path)), constants.W_OK);
  } catch (error) {
    throw new MeshDfuError(
      'input',
      'file-unwritable',
      `${path} cannot be written: ${messageOf(error)}`,
      'Give --csv another path.',
    );
  }
}

function report(
  context: CommandContext,
  flags: PushFlags,
  result: { outcome: PushOutcome; nodes: NodeReport[] },
  extras: string[],
): void {
  const { outcome, nodes } = result;
  const summary = flags.dryRun
    ? 'Dry run: no node was changed.'
    : `Outcome: ${outcome} (${countVerdicts(nodes)}).`;
  const parts = [nodes.length > 0 ? nodeTable(nodes, versionColumns) : '', ...extras, summary];
  context.output.result(result, parts.filter(Boolean).join('\n\n'));
  context.status = statusForOutcome[outcome];
  try {
    // With the byte-order mark, spreadsheets read names as UTF-8.
    if (flags.csv !== undefined) writeFileSync(flags.csv, `\ufeff${nodeReportsCsv(nodes)}`);
  } catch (error) {
    context.output.warn(`Warning: ${flags.csv} could not be written: ${messageOf(error)}`);
  }
}

const planOfDryRun = (flags: PushFlags, plan: PlanReport | null): string =>
  flags.dryRun && plan ? renderPlan(plan) : '';

async function pushAtSites(
  context: CommandContext,
  flags: PushFlags,
  firmware: Firmware,
  siteFlags: SiteFlag[],
): Promise<void> {
  const distinct = (values: string[]): boolean => new Set(values).size === siteFlags.length;
  if (
    context.options.conn ||
    !distinct(siteFlags.map(({ network }) => resolve(network))) ||
    !distinct(siteFlags.map(({ connection }) => connection))
  ) {
    const message =
      'Each --site needs a network and a connection of its own, and -c has no place beside them.';
    throw new MeshDfuError(
      'input',
      'usage',
      message,
      'Write --site east.json=serial:/dev/ttyACM0 --site west.json=serial:/dev/ttyACM1.',
    );
  }
  const sites: Site[] = [];
  try {
    for (const { network, connection } of siteFlags) {
      const options = await pushOptions(context, { ...flags, network }, firmware);
      sites.push({ name: network, client: await openClient(context, connection), options });
    }
    const result = await watched(context, (display, signal) => {
      const approve = approver(context, display);
      const watchedSite = (site: Site): Site => ({
        ...site,
        options: {
          ...site.options,
          signal,
          onEvent: display.listener(site.name),
          approve: approve(site.name),
        },
      });
      return pushToSites(sites.map(watchedSite), firmware);
    });
    const extras = result.sites.map(({ name, error, plan }) => {
      const text = error ? `${error.message}\n${error.hint}` : planOfDryRun(flags, plan);
      return text && `${name}: ${text}`;
    });
    report(context, flags, result, extras);
  } finally {
    await Promise.all(sites.map(({ client }) => client.close()));
  }
}

export async function runPush(context: CommandContext, file: string, flags: PushFlags): Promise<void> {
  const remote = handsOver(flags) && (await import('../remote/mesh-jobs.js'));
  const firmware = await loadFirmware(file, flags);
  // Bad firmware is bad everywhere, so say so once, before any connection is made.
  releaseOf(firmware, flags.force);
  if (flags.csv !== undefined) checkWritable(flags.csv);
  if (flags.site) return pushAtSites(context, flags, firmware, flags.site);

  const options = await pushOptions(context, flags, firmware);
  const result = remote
    ? await remote.pushThroughService(context, file, flags, options)
    : await withClient(context, (client) =>
        watched(context, (display, signal) =>
          push(client, firmware, {
            ...options,
            signal,
            onEvent: display.listener(),
            approve: approver(context, display)(),
          }),
        ),
      );
  report(context, flags, result, [planOfDryRun(flags, result.plan)]);
}
