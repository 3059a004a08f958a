import type { RegisterCommands } from '../context.js';
import { registerConn } from './mcumgr-conn.js';
import { registerData } from './mcumgr-data.js';
import { registerImage } from './mcumgr-image.js';
import { registerOs } from './mcumgr-os.js';

export const registerMcumgr: RegisterCommands = (program, context) => {
  const others = program.commands.length;
  for (const register of [registerConn, registerImage, registerOs, registerData]) register(program, context);
  for (const command of program.commands.slice(others))
    command.helpGroup('Commands as in mcumgr and newtmgr:');
};
