import { once } from 'node:events';
import { MeshDfuError } from '../../errors.js';
import { defaultHost, isLoopback } from '../../http/listener.js';
import { loginLink, type Service, type ServiceOptions, startService } from '../../service.js';
import type { CommandContext } from '../context.js';
import { readSecret, readSetting } from '../secrets.js';
import { type OutletFlags, outletOptions } from './outlet-options.js';
import { type RdfmFlags, rdfmOptions } from './rdfm-options.js';
import { type StoreFlags, storeOptions } from './store-options.js';

export interface ServeFlags extends StoreFlags, OutletFlags, RdfmFlags {
  data: string;
  host?: string;
  port?: number;
  /** A path, as are `tlsKey` and each `trustedKey`. */
  tlsCert?: string;
  tlsKey?: string;
  publicUrl?: string;
  allowHost?: string[];
  apiAuth: boolean;
  trustedKey?: string[];
  /** In MiB. */
  maxPackageSize?: number;
  rateLimit?: number;
  jobsPerRadio?: number;
  keepDays?: number;
}

async function readTls({ tlsCert, tlsKey }: ServeFlags): Promise<ServiceOptions['tls']> {
  if (tlsCert === undefined && tlsKey === undefined) return undefined;
  if (tlsCert === undefined || tlsKey === undefined)
    throw new MeshDfuError(
      'input',
      'usage',
      'TLS needs a certificate and a key.',
      'Give --tls-cert and --tls-key.',
    );
  return { cert: await readSetting(tlsCert, 'certificate file'), key: await readSetting(tlsKey, 'key file') };
}

async function serviceOptions(flags: ServeFlags): Promise<ServiceOptions> {
  const { data, port, publicUrl, jobsPerRadio, maxPackageSize, rateLimit, keepDays, trustedKey = [] } = flags;
  return {
    ...{ data, port, publicUrl, jobsPerRadio },
    // To Node an empty host means every network.
    host: flags.host || undefined,
    tls: await readTls(flags),
    allowedHosts: flags.allowHost,
    authRequired: flags.apiAuth,
    adminToken: await readSecret(undefined, 'MESHDFU_TOKEN'),
    trustedKeys: await Promise.all(trustedKey.map((path) => readSetting(path, 'key file'))),
    maxPackageSize: maxPackageSize && maxPackageSize * 2 ** 20,
    limits: rateLimit ? { requestsPerMinute: rateLimit } : {},
    retention: keepDays ? { days: keepDays } : {},
    outlets: await outletOptions(flags),
    rdfm: await rdfmOptions(flags),
  };
}

function announce({ output }: CommandContext, { url, firstToken }: Service, options: ServiceOptions): void {
  const { data, host = defaultHost, tls, publicUrl, authRequired, adminToken } = options;
  const login = firstToken && loginLink(publicUrl?.replace(/\/?$/, '/') ?? url, firstToken);
  const lines = [`Serving ${data} at ${url}`];
  if (login) lines.push(`Log in: ${login}`, 'The token in that link is shown only now, so keep it.');
  else if (authRequired && !adminToken)
    lines.push('If your token is lost, "meshdfu token create" makes another.');
  output.result({ url, data, token: firstToken ?? null, login: login ?? null }, lines.join('\n'));
  if (!authRequired) output.warn('Warning: whoever can reach this address may put firmware on your devices.');
  else if (!isLoopback(host) && !tls)
    output.warn('Warning: tokens cross the network in the clear. Add --tls-cert and --tls-key, or a proxy.');
}

export async function runServe(context: CommandContext, flags: ServeFlags): Promise<void> {
  const interrupted = once(context.interruption(), 'abort');
  const logger = await context.logger();
  const options = await serviceOptions(flags);
  const service = await startService({ ...options, ...(await storeOptions(flags, logger)), logger });
  announce(context, service, options);
  await interrupted;
  logger.info('stopping');
  await service.close();
}
