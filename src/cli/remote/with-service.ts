import { MeshDfuError } from '../../errors.js';
import type { CommandContext } from '../context.js';
import { readSecret, readSetting } from '../secrets.js';
import type { ServerFlags } from './options.js';
import { ServiceClient } from './service-client.js';

function serviceUrl(text = ''): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
  const message =
    text === '' ? 'No service was named.' : "The service's address must start with http:// or https://.";
  throw new MeshDfuError('input', 'usage', message, 'Give --server the address that "meshdfu serve" prints.');
}

/** Ctrl-C ends `work`, and leaves the service at its own. */
export async function withService<Result>(
  context: CommandContext,
  flags: ServerFlags,
  work: (service: ServiceClient) => Promise<Result>,
): Promise<Result> {
  const url = serviceUrl(flags.server);
  const token = await readSecret(flags.tokenFile, 'MESHDFU_TOKEN');
  if (token && !/^[ -~]+$/.test(token)) {
    const message = 'The token has several lines, or characters that no token has.';
    throw new MeshDfuError('input', 'bad-token', message, 'Give the token alone.');
  }
  if (token && url.protocol === 'http:' && !/^(localhost|127\.[\d.]+|\[::1\])$/.test(url.hostname))
    context.output.warn('Warning: without https, the token crosses the network as plain text.');
  const ca = flags.ca && (await readSetting(flags.ca, 'certificate file'));
  const service = new ServiceClient({ url, token, ca, signal: context.interruption() });
  try {
    return await work(service);
  } catch (error) {
    if (!service.signal?.aborted) throw error;
    throw new MeshDfuError(
      'interrupted',
      'detached',
      'Detached. A job that the service has taken goes on there.',
      `Run the same command again to reattach. "meshdfu jobs --server ${service.address}" lists the jobs.`,
    );
  }
}
