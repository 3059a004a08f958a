import type { NodeReport, PushEvent, PushStage, TransferProgress } from './events.js';
import type { PlanReport, WaveSummary } from './plan-report.js';

/** A push as its events describe it so far. Imports only types, so that a browser can use it too. */
export class PushView {
  stage: PushStage = 'inspecting';
  connected = true;
  probe: { done: number; total: number } | null = null;
  upload: { sent: number; total: number } | null = null;
  /** The present wave and those after it. */
  plan: PlanReport | null = null;
  wave: (WaveSummary & { number: number }) | null = null;
  transfer: TransferProgress | null = null;
  readonly nodes = new Map<string, NodeReport>();
  #wavesBeforePlan = 0;

  apply(event: PushEvent): void {
    if (event.type === 'stage') this.stage = event.stage;
    else if (event.type === 'link') this.connected = event.connected;
    else if (event.type === 'probe') this.probe = { done: event.done, total: event.total };
    else if (event.type === 'upload') this.upload = { sent: event.sent, total: event.total };
    else if (event.type === 'transfer') this.transfer = event.progress;
    else if (event.type === 'node') this.nodes.set(event.node.address, event.node);
    else if (event.type === 'wave') {
      this.wave = { ...event.wave, number: event.number };
      this.transfer = null;
    } else if (event.type === 'plan') {
      this.plan = event.plan;
      this.#wavesBeforePlan = this.wave?.number ?? 0;
    }
  }

  /** Waves so far and waves still planned. */
  get waveCount(): number {
    return this.#wavesBeforePlan + (this.plan?.waves.length ?? 1);
  }

  /** For this transfer and the waves after it, which are always modelled. */
  get secondsLeft(): number | null {
    const now = this.transfer?.secondsLeft ?? null;
    const later = this.plan?.waves.slice(1).reduce((sum, wave) => sum + wave.estimatedSeconds, 0) ?? 0;
    return now === null ? null : now + later;
  }
}
