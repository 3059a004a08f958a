import type { RegisterCommands } from '../context.js';

export const registerUpdate: RegisterCommands = () => {};
