import type { RegisterCommands } from '../context.js';

export const registerMcumgr: RegisterCommands = () => {};
