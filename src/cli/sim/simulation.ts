import type { Version } from '../../firmware/version.js';
import type { SmpEndpoint } from '../../sim/endpoint.js';

/** What `sim` serves. */
export interface Simulation {
  endpoint: SmpEndpoint;
  title: string;
  /** For `--json`. */
  facts: object;
}

export type InstallListener = (name: string, version: Version, image: Uint8Array) => void;
