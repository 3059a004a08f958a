import type { RegisterCommands } from '../context.js';

export const registerBundle: RegisterCommands = () => {};
