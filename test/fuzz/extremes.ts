// Inputs that mutation rarely finds, built at the limits of size. Each goes through one of the fuzzer's targets,
// and its name ends in the outcome that it must have. Those marked (slow) are left to a long run.
import './extremes/files.js';
import './extremes/replies.js';

export { targets } from './extremes/building.js';
