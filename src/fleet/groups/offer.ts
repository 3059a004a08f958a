import type { Package } from '../model.js';

export const deviceTypeKey = 'rdfm.hardware.devtype';
export const versionKey = 'rdfm.software.version';

/** What a policy needs to know of a package. */
export type Offer = Pick<Package, 'id' | 'version' | 'metadata'>;

/** An image says `1.2.3+0` where RDFM's tools say `1.2.3`. Beyond that, versions are only text. */
export const plainVersion = (version: string): string => version.replace(/^(\d+\.\d+\.\d+)\+0$/, '$1');

/** A mesh node or a direct device names no type, and is itself asked whether it takes an image. */
export const fitsType = ({ metadata }: Offer, deviceType: string | undefined): boolean =>
  deviceType === undefined || metadata[deviceTypeKey] === deviceType;
