// These bring a database and a web server with them, which a program that only pushes should not load.
import type { Fleet, FleetOptions } from './fleet/fleet.js';
import type { BlobStore } from './fleet/store/blobs.js';
import type { Store } from './fleet/store/store.js';
import type { Service, ServiceOptions } from './service.js';

/** The fleet with its API and its panel, as `meshdfu serve` runs it. */
export async function startService(options: ServiceOptions): Promise<Service> {
  return (await import('./service.js')).startService(options);
}

/** The store and the job queue alone. Unfinished jobs go on at once. */
export async function openFleet(options: FleetOptions): Promise<Fleet> {
  return (await import('./fleet/fleet.js')).Fleet.open(options);
}

/** For the option `openStore`. */
export async function openPostgres(url: string): Promise<Store> {
  return (await import('./fleet/store/postgres.js')).openPostgres(url);
}

/** For the option `blobs`: a folder that all servers share, or `s3://BUCKET/PREFIX`. */
export async function openPackages(place: string): Promise<BlobStore> {
  return (await import('./fleet/store/package-places.js')).openPackages(place);
}
