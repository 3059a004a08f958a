import { z } from 'zod';
import { rolloutSchema, updateSchema } from '../jobs/request.js';

const { window, firmware, options } = rolloutSchema.shape;

export const rolloutRulesSchema = z.strictObject({
  window,
  approveAfterCanary: z
    .boolean()
    .optional()
    .describe('Wait for approval after the canary, once for each package.'),
  deviceType: z
    .string()
    .max(200)
    .optional()
    .describe('Which packages are for mesh nodes and direct devices, in a group with several device types.'),
  firmware,
  rollout: options.unwrap().omit({ dryRun: true }).optional().describe('As the options of `push`.'),
  update: updateSchema.shape.options.describe('As the options of `update`.'),
});

/** How the jobs that a group's policy makes are run. */
export type RolloutRules = z.infer<typeof rolloutRulesSchema>;
