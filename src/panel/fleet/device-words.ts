import type { Device, DeviceKind } from '../../fleet/model.js';

export const kindNames: Record<DeviceKind, string> = {
  distributor: 'distributor',
  node: 'mesh node',
  direct: 'direct device',
  rdfm: 'RDFM device',
};

/** An RDFM device is never called: it calls. */
export const placeOf = ({ address, connection }: Device): string => address ?? connection ?? 'it polls';

export const placeWithGroups = (device: Device): string =>
  [placeOf(device), ...device.groups].join(', group ');
