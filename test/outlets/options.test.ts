import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { addOutletOptions, outletOptions } from '../../src/cli/serve/outlet-options.js';
import { scratchFolder } from '../support/cli.js';

const parse = async (...args) => {
  const command = new Command().exitOverride().configureOutput({ outputError: () => {} });
  return outletOptions(addOutletOptions(command).parse(args, { from: 'user' }).opts());
};

afterEach(() => vi.unstubAllEnvs());

describe('the outlet flags', () => {
  it('take a secret from a file as Windows writes it, or else from the environment', async () => {
    const file = join(scratchFolder(), 'secret');
    writeFileSync(file, '\ufefffrom-file\r\n', 'utf16le');
    vi.stubEnv('MESHDFU_WEBHOOK_SECRET', 'unused');
    vi.stubEnv('MESHDFU_MQTT_PASSWORD', 'from-environment');

    const options = await parse(
      ...['--webhook', 'http://a/', '--webhook', 'http://b/', '--webhook-events', 'Job, device'],
      ...['--webhook-secret-file', file, '--mqtt', 'mqtt://me@broker'],
    );

    expect(options).toEqual({
      webhooks: ['http://a/', 'http://b/'].map((url) => ({
        url,
        secret: 'from-file',
        types: ['job', 'device'],
      })),
      mqtt: { url: 'mqtt://me@broker', password: 'from-environment' },
    });
  });

  it.each([
    ['--webhook http://a/', 'usage'],
    ['--webhook-events job', 'usage'],
    ['--mqtt-prefix site', 'usage'],
    ['--webhook-events jobs', 'commander.invalidArgument'],
    ['--webhook http://a/ --webhook-secret-file no-such-file', 'file-not-found'],
  ])('refuse %s', async (line, code) => {
    vi.stubEnv('MESHDFU_WEBHOOK_SECRET', '');
    await expect(parse(...line.split(' '))).rejects.toMatchObject({ code });
  });
});
