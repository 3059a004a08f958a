import { MeshDfuError } from '../../errors.js';
import type { PushOutcome } from '../../mesh/push-options.js';
import { type CommandContext, exitStatus } from '../context.js';
import { ProgressDisplay } from './progress.js';

export const statusForOutcome: Record<PushOutcome, number> = {
  done: exitStatus.done,
  partial: exitStatus.partial,
  failed: exitStatus.failed,
};

/** Runs `work` with progress on show. Ctrl-C detaches, and leaves the distributor at work. */
export async function watched<Result>(
  context: CommandContext,
  work: (display: ProgressDisplay, signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const display = new ProgressDisplay(context);
  const signal = context.interruption();
  try {
    return await work(display, signal);
  } catch (error) {
    if (!signal.aborted) throw error;
    const { conn } = context.options;
    const connection =
      conn === undefined
        ? ''
        : ` -c ${/^[\w:./,=-]+$/.test(conn) ? conn : `'${conn.replaceAll("'", "'\\''")}'`}`;
    throw new MeshDfuError(
      'interrupted',
      'detached',
      'Detached. A distribution that had started goes on in the distributor; later waves wait for you.',
      `Run the same command again to reattach. Watch with "meshdfu mesh status${connection}", or stop it with "meshdfu mesh cancel${connection}".`,
    );
  } finally {
    display.stop();
  }
}
