import { type AnyStateMachine, createActor, type InputFrom, type OutputFrom } from 'xstate';
import type { Clock } from './clock.js';

/** Runs a machine to its end. Rejects with the error of an effect, or with the signal's reason. */
export function runMachine<Machine extends AnyStateMachine>(
  machine: Machine,
  input: InputFrom<Machine>,
  { clock, signal }: { clock: Clock; signal?: AbortSignal },
): Promise<OutputFrom<Machine>> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const actor = createActor<AnyStateMachine>(machine, { input, clock });
    const abort = (): void => {
      reject(signal?.reason);
      actor.stop();
    };
    const settle = (act: () => void): void => {
      signal?.removeEventListener('abort', abort);
      act();
    };
    signal?.addEventListener('abort', abort);
    actor.subscribe({
      error: (error) => settle(() => reject(error)),
      complete: () => settle(() => resolve(actor.getSnapshot().output)),
    });
    actor.start();
  });
}
