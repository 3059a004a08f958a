import type { UpdateOptions, UpdateResult } from '../../direct/options.js';
import type { JobNode } from '../../fleet/model.js';
import type { CommandContext } from '../context.js';
import type { FirmwareFlags } from '../firmware-options.js';
import { deviceFor, firmwareChoices, packageFor } from './hand-over.js';
import type { HandOverFlags } from './options.js';
import { runJob } from './watch-job.js';
import { withService } from './with-service.js';

/** A job cannot ask, so only --yes permits a step that has no way back. */
export function updateThroughService(
  context: CommandContext,
  file: string,
  flags: HandOverFlags & FirmwareFlags,
  { selfConfirms, healthCommand, allowDistributor, rebootTimeoutMs }: UpdateOptions,
): Promise<UpdateResult & { job: number }> {
  return withService(context, flags, async (service) => {
    const { job, nodes } = await runJob(context, service, {
      kind: 'update',
      device: await deviceFor(service, 'direct', context.options.conn),
      package: await packageFor(service, file),
      startAt: flags.startAt,
      window: flags.window,
      firmware: firmwareChoices(flags),
      options: {
        ...{ selfConfirms, healthCommand, allowDistributor },
        allowIrreversible: context.options.yes,
        rebootSeconds: rebootTimeoutMs && Math.ceil(rebootTimeoutMs / 1000),
      },
    });
    const { verdict, reason, cause, nextStep, versionBefore, versionAfter } = nodes[0] as JobNode;
    return {
      verdict: verdict === 'updated' || verdict === 'current' || verdict === 'reverted' ? verdict : 'failed',
      ...{ reason, cause, nextStep, versionBefore, versionAfter },
      job: job.id,
    };
  });
}
