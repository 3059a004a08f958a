import type { ErrorReport } from '../errors.js';
import type { RunDescription, RunEvent } from '../http/run-events.js';
import type { NodeReport } from '../mesh/events.js';
import { PushView } from '../mesh/push-view.js';

type EventOf<Type> = Extract<RunEvent, { type: Type }>;

/** All that the views know of a run, wherever its events come from. */
export class RunView {
  readonly description: RunDescription;
  readonly push = new PushView();
  readonly notices: EventOf<'notice'>[] = [];
  result: EventOf<'ended'> | null = null;
  error: ErrorReport | null = null;

  constructor(description: RunDescription) {
    this.description = description;
  }

  apply(event: Exclude<RunEvent, { type: 'started' }>): void {
    if (event.type === 'ended') this.result = event;
    else if (event.type === 'broke-off') this.error = event.error;
    else if (event.type === 'notice') this.notices.push(event);
    else this.push.apply(event);
  }

  get isOver(): boolean {
    return this.result !== null || this.error !== null;
  }

  /** By address, since a late reader hears of them in another order. */
  get nodes(): NodeReport[] {
    return [...this.push.nodes.values()].sort((a, b) => Number(a.address) - Number(b.address));
  }
}
