import { z } from 'zod';
import type { Fleet } from '../../fleet/fleet.js';
import type { Api } from '../api.js';
import { idParams, line } from '../schemas/common.js';

export function addShellRoute(app: Api, fleet: Fleet): void {
  app.post('/v1/devices/:id/shell', {
    config: { needs: 'shell' },
    schema: {
      operationId: 'runShellCommand',
      summary: "Run one command in a device's shell",
      description: 'Answers 409 `device-busy` while a job runs, and 409 `dangerous-command` unless forced.',
      params: idParams,
      body: z.strictObject({ command: line(1000), force: z.boolean().optional() }),
      response: {
        200: z.object({
          command: z.string(),
          status: z.int().describe("The command's return value."),
          failed: z.boolean().describe('Also true for a command that prints a failure and returns 0.'),
          output: z.string(),
          console: z.array(z.string()).describe('Log lines that landed in the reply.'),
          explanations: z.array(z.string()),
        }),
      },
    },
    handler: async (request) => {
      const { commandForAudit, runCommand } = await import('../device-shell.js');
      const { command, force = false } = request.body;
      request.audited = { command: commandForAudit(command), force };
      return fleet.withDevice(request.params.id, (client) => runCommand(client, command, force));
    },
  });
}
