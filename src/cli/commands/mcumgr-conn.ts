import type { RegisterCommands } from '../context.js';
import { declare } from '../mcumgr/declare.js';

const actions = (): Promise<typeof import('../mcumgr/conn.js')> => import('../mcumgr/conn.js');

export const registerConn: RegisterCommands = (program, context) => {
  const example = 'conn add board type=serial connstring=dev=/dev/ttyACM0,baud=115200';
  const conn = declare(program, 'conn', 'keep connection profiles, shared with mcumgr and newtmgr', example);
  declare(
    conn,
    'add <name> <settings...>',
    'add or replace a profile, from type=TYPE and connstring=SETTINGS',
    example,
  ).action(async (name, settings) => (await actions()).add(context, name, settings));
  declare(conn, 'show [name]', 'show all profiles, or one', 'conn show').action(async (name) =>
    (await actions()).list(context, name),
  );
  declare(conn, 'delete <name>', 'delete a profile', 'conn delete board').action(async (name) =>
    (await actions()).remove(context, name),
  );
};
