import type { Clock } from '../../clock.js';
import type { Firmware } from '../../firmware/firmware.js';
import type { SmpClient } from '../../smp/client.js';
import type { JobProgress } from '../model.js';
import type { Stop, WorkEvent, WorkOrder } from './order.js';

/** What a workflow needs to carry out an order. */
export interface Task {
  order: WorkOrder;
  client: SmpClient;
  firmware: Firmware | undefined;
  /** The time of day. The client has the clock for the device's own delays. */
  clock: Clock;
  /** The worker is leaving: drop everything, and leave the device as it is. */
  leave: AbortSignal;
  /** Aborted with a `Stop` as its reason when someone has asked for one. */
  stop: AbortSignal;
  emit(event: WorkEvent): void;
  showProgress(progress: JobProgress): void;
}

export const stopOf = ({ stop }: Task): Stop | undefined => (stop.aborted ? stop.reason : undefined);

export const noProgress: JobProgress = {
  stage: 'inspecting',
  connected: true,
  probe: null,
  upload: null,
  wave: null,
  transfer: null,
  secondsLeft: null,
};
