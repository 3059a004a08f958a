import type { SmpClient } from '../client.js';
import { writeCommand } from '../command.js';
import { groups } from '../smp-error.js';
import { acknowledgementOf } from './os.js';

const crashCommand = writeCommand('crash', groups.crash, 0, { repeatable: false });

/** `type` is `div0`, `jump0`, `ref0`, `assert` or `wdog`. */
export function crash(client: SmpClient, type: string): Promise<{ acknowledged: boolean }> {
  return acknowledgementOf(client.request(crashCommand, { t: type }));
}
