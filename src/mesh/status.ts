import type { DistributionPhase, StartParameters } from '../../shell/protocol.js';
import { MeshDfuError } from '../errors.js';
import type { SmpClient } from '../smp/client.js';
import { formatAddressList } from './address.js';
import { Distributor, type DistributorOptions, type DistributorView } from './distributor.js';
import type { NodeReport, TransferProgress } from './events.js';
import { describeFwid } from './release.js';
import { TrackedNode } from './tracked-node.js';
import { TransferMeter } from './transfer-meter.js';

export interface MeshStatus {
  phase: DistributionPhase;
  /** 0 to 100, or null when the distributor does not know. */
  percent: number | null;
  block: TransferProgress['block'];
  firmware: { fwid: string; version: string; size: number } | null;
  parameters: StartParameters | null;
  /** Judged by the distributor's rows alone; the nodes are not asked. */
  nodes: NodeReport[];
}

export function readRows(
  nodes: (address: number) => TrackedNode,
  { phase, parameters, rows }: DistributorView,
): TrackedNode[] {
  return rows.map((row) => {
    const node = nodes(row.address);
    node.readRow(row, { phase, toGroup: Boolean(parameters?.group) });
    return node;
  });
}

export async function statusOf(distributor: Distributor): Promise<MeshStatus> {
  const view = await distributor.observe();
  const record = await distributor.use(({ slots }) => slots.get(view.parameters?.slotIndex ?? 0));
  const fresh = (address: number): TrackedNode =>
    new TrackedNode({ address }, { appKeyIndex: 0, imageIndex: 0 }, () => {});
  return {
    phase: view.phase,
    percent: view.percent,
    block: record && new TransferMeter(record.size).read(view).block,
    firmware: record && { fwid: record.fwid, version: describeFwid(record.fwid), size: record.size },
    parameters: view.parameters ?? null,
    nodes: readRows(fresh, view).map((node) => node.report),
  };
}

/** What the distributor is doing. Only reads. */
export function meshStatus(client: SmpClient, options?: DistributorOptions): Promise<MeshStatus> {
  return statusOf(new Distributor(client, options));
}

export function distributorBusy({ phase, percent, rows }: DistributorView): MeshDfuError {
  const progress = phase === 'transfer-active' && percent !== null ? ` at ${percent}%` : '';
  const receivers = rows.length > 0 ? `, to ${formatAddressList(rows.map(({ address }) => address))}` : '';
  return new MeshDfuError(
    'refused',
    'distributor-busy',
    `The distributor is busy with a distribution: ${phase}${progress}${receivers}.`,
    'Follow it with "meshdfu mesh status" and wait for its end, or end it with "meshdfu mesh cancel".',
  );
}
