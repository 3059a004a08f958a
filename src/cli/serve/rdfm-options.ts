import { type Command, Option } from 'commander';
import { MeshDfuError } from '../../errors.js';
import type { RdfmOptions } from '../../http/rdfm/routes.js';
import { integer } from '../option-values.js';
import { readSecret } from '../secrets.js';

export interface RdfmFlags {
  rdfmMgmt?: RdfmOptions['manager'];
  oauthUrl?: string;
  oauthClientId?: string;
  oauthSecretFile?: string;
  deviceClockSkew?: number;
}

/** The variables are those of RDFM's own server. */
export function addRdfmOptions(command: Command): Command {
  return command
    .addOption(
      new Option('--rdfm-mgmt <year>', 'the generation of rdfm-mgmt to suit (default: 2024)').choices([
        '2024',
        '2026',
      ]),
    )
    .addOption(
      new Option('--oauth-url <url>', 'ask this introspection endpoint about tokens').env('RDFM_OAUTH_URL'),
    )
    .addOption(new Option('--oauth-client-id <id>', "the service's name there").env('RDFM_OAUTH_CLIENT_ID'))
    .option('--oauth-secret-file <file>', 'its secret there (default: RDFM_OAUTH_CLIENT_SEC)')
    .option(
      '--device-clock-skew <seconds>',
      "how wrong an RDFM device's clock may be (default: 300)",
      integer(1, 2 ** 32),
    );
}

async function oauthOptions(flags: RdfmFlags): Promise<RdfmOptions['oauth']> {
  const { oauthUrl: url, oauthClientId: clientId, oauthSecretFile } = flags;
  if (!(url || clientId || oauthSecretFile)) return undefined;
  const clientSecret = await readSecret(oauthSecretFile, 'RDFM_OAUTH_CLIENT_SEC');
  if (url && clientId && clientSecret) return { url, clientId, clientSecret };
  throw new MeshDfuError(
    'input',
    'usage',
    'OAuth2 needs an address, a client id and a secret.',
    'Give --oauth-url, --oauth-client-id, and --oauth-secret-file or RDFM_OAUTH_CLIENT_SEC.',
  );
}

/** Reads the secret. The result must not be logged. */
export async function rdfmOptions(flags: RdfmFlags): Promise<RdfmOptions> {
  return {
    manager: flags.rdfmMgmt,
    clockSkewSeconds: flags.deviceClockSkew,
    oauth: await oauthOptions(flags),
  };
}
