import { useEffect, useRef, useState } from 'preact/hooks';
import type { FleetEvent } from '../../fleet/model.js';
import { type Listener, listeners } from './events.js';
import type { ApiError } from './http.js';

const reloadPauseMs = 1000;
/** A list that is slow to load must not keep the service busy. */
const pauseForEachLoadMs = 4;
const longestRestMs = 15_000;

export interface Source<Value> {
  load(): Promise<Value>;
  /** May get events that the loaded value reflects already. Returns the same value if none concerns it. */
  apply?(value: Value, events: readonly FleetEvent[]): Value;
  /** Whether an event calls for loading again. */
  reloadOn?(event: FleetEvent): boolean;
  /** For what changes without an event. */
  pollMs?: number;
}

export interface Live<Value> {
  /** Undefined until it has loaded. */
  value?: Value;
  error?: ApiError;
  reload(): void;
}

type Outcome<Value> = Omit<Live<Value>, 'reload'>;

class Watch<Value> implements Listener {
  readonly #source: Source<Value>;
  #show: (outcome: Outcome<Value>) => void;
  #outcome: Outcome<Value> = {};
  /** What has happened since the present load began. */
  #meanwhile: FleetEvent[] | undefined;
  #outdated = false;
  #timer: number | undefined;
  #pollTimer: number | undefined;
  #restMs = 0;

  constructor(source: Source<Value>, show: (outcome: Outcome<Value>) => void) {
    this.#source = source;
    this.#show = show;
    listeners.add(this);
    void this.load();
  }

  async load(): Promise<void> {
    this.#outdated = true;
    if (this.#meanwhile) return;
    this.#outdated = false;
    this.#meanwhile = [];
    clearTimeout(this.#pollTimer);
    const began = performance.now();
    try {
      this.#update(await this.#source.load(), this.#meanwhile);
    } catch (error) {
      this.#outcome = { ...this.#outcome, error: error as ApiError };
      this.#show(this.#outcome);
    }
    this.#meanwhile = undefined;
    const { pollMs } = this.#source;
    this.#restMs = Math.min(longestRestMs, pauseForEachLoadMs * (performance.now() - began));
    if (this.#outdated) this.#reloadSoon();
    else if (pollMs && listeners.has(this))
      this.#pollTimer = window.setTimeout(() => void this.load(), Math.max(pollMs, this.#restMs));
  }

  onEvents(events: readonly FleetEvent[]): void {
    if (events.some((event) => this.#source.reloadOn?.(event))) this.#reloadSoon();
    if (this.#meanwhile) for (const event of events) this.#meanwhile.push(event);
    const { value, error } = this.#outcome;
    if (value !== undefined) this.#update(value, events, error);
  }

  onReconnect(): void {
    if (this.#outcome.error) void this.load();
  }

  close(): void {
    listeners.delete(this);
    clearTimeout(this.#pollTimer);
    this.#show = () => {};
  }

  #update(before: Value, events: readonly FleetEvent[], error?: ApiError): void {
    const value = this.#source.apply?.(before, events) ?? before;
    if (value === this.#outcome.value && error === this.#outcome.error) return;
    this.#outcome = { value, error };
    this.#show(this.#outcome);
  }

  #reloadSoon(): void {
    this.#timer ??= window.setTimeout(
      () => {
        this.#timer = undefined;
        if (listeners.has(this)) void this.load();
      },
      Math.max(reloadPauseMs, this.#restMs),
    );
  }
}

/** Loads a value and keeps it up with the event stream. Another `key` stands for another value. */
export function useLive<Value>(key: string | number, source: Source<Value>): Live<Value> {
  const [shown, show] = useState<Outcome<Value> & { key?: typeof key }>({});
  const watch = useRef<Watch<Value> | null>(null);
  useEffect(() => {
    watch.current = new Watch(source, (outcome) => show({ ...outcome, key }));
    return () => watch.current?.close();
  }, [key]);
  return { ...(shown.key === key && shown), reload: () => void watch.current?.load() };
}
