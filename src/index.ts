export { type Clock, systemClock } from './clock.js';
export { type ErrorKind, type ErrorReport, MeshDfuError } from './errors.js';
export type { Logger } from './logger.js';
