import type { Fleet } from '../../fleet/fleet.js';
import { DeviceTokens } from '../../fleet/rdfm/device-tokens.js';
import { LastAccess } from '../../fleet/rdfm/last-access.js';
import { Permissions } from '../../fleet/rdfm/permissions.js';
import { Registrations } from '../../fleet/rdfm/registrations.js';
import { sharedKey } from '../../fleet/rdfm/secrets.js';
import { UpdateCheck } from '../../fleet/rdfm/update-check.js';
import type { Meter } from '../access/meters.js';
import type { Api } from '../api.js';
import type { ServiceLimits } from '../limits.js';
import { addApplicationRoute } from '../routes/applications.js';
import { addGroupRoutes } from '../routes/groups.js';
import { Allowance } from './allowance.js';
import type { ManagerGeneration } from './conventions.js';
import { addRdfmDeviceRoutes } from './devices.js';
import { addDownloadRoute } from './download.js';
import { DownloadLinks } from './download-links.js';
import { addRdfmGroupRoutes } from './groups.js';
import type { OAuthOptions } from './oauth.js';
import { Ownership } from './ownership.js';
import { addRdfmPackageRoutes } from './packages.js';
import { addDeviceAuthRoute, addUpdateCheckRoute } from './polling.js';
import { addRegistrationRoutes } from './registrations.js';

export interface RdfmOptions {
  /** Which rdfm-mgmt must be able to list devices. By default 2024. */
  manager?: ManagerGeneration;
  /** Lets in the tokens of an authorization server, beside ours. */
  oauth?: OAuthOptions;
  /** How far the time in a device's signed request may be from ours. By default 300. */
  clockSkewSeconds?: number;
  /** How many registrations are kept. By default 10,000. */
  mostPending?: number;
}

interface Surroundings {
  fleet: Fleet;
  limits: ServiceLimits;
  publicUrl?: URL;
  rdfm?: RdfmOptions;
}

/** All of RDFM's API, and our own view of its groups. */
export async function addRdfmRoutes(app: Api, surroundings: Surroundings, meter: Meter): Promise<void> {
  const { fleet, limits, publicUrl, rdfm = {} } = surroundings;
  const { manager = '2024', clockSkewSeconds = 300, mostPending = 10_000 } = rdfm;
  const { events, clock, groups } = fleet;
  const { db } = fleet.store;
  const key = await sharedKey(events, 'download-links');
  const parts = {
    ...{ fleet, clock, manager, clockSkewSeconds },
    links: new DownloadLinks({ key, clock, lifeSeconds: limits.downloadLinkSeconds, publicUrl }),
    tokens: new DeviceTokens(await sharedKey(events, 'device-tokens'), clock),
    registrations: new Registrations(db, events, mostPending),
    updates: new UpdateCheck(db),
    lastAccess: new LastAccess(fleet),
    ownership: new Ownership(new Permissions(db, events)),
    allowance: new Allowance(meter),
  };
  app.addHook('onClose', () => parts.lastAccess.flush());

  addRdfmPackageRoutes(app, fleet, parts);
  addDownloadRoute(app, fleet, parts);
  addRdfmGroupRoutes(app, groups, parts.ownership);
  addGroupRoutes(app, fleet);
  addApplicationRoute(app, fleet);
  addRdfmDeviceRoutes(app, 'v1', parts);
  addRdfmDeviceRoutes(app, 'v2', parts);
  addRegistrationRoutes(app, parts.registrations);
  addDeviceAuthRoute(app, parts);
  addUpdateCheckRoute(app, parts);
}
