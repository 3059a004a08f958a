import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { runAgent } from '../../src/agent/agent.js';
import { parseAgentConfig } from '../../src/agent/config/config.js';
import { writeRdfmArtifact } from '../../src/firmware/artifact-writer.js';
import { scratchFolder } from '../support/cli.js';
import { FakeServer } from './fake-server.js';

export const hour = 3_600_000;

/** Short, to be quick. */
export const testKey = generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey;

export function keyFolder() {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'test.key'), testKey.export({ type: 'pkcs8', format: 'pem' }), { mode: 0o600 });
  return folder;
}

export const artifactOf = (bytes, type = 'lamp') =>
  writeRdfmArtifact({ type: 'zephyr-image', deviceTypes: [type], images: [{ name: 'app', bytes }] });

/** The port is a position in the site's devices. */
export const transportTo = (position) => ({ type: 'udp', address: `127.0.0.1:${position + 1}` });

/** An agent between a fake server on a real socket and simulated devices on a virtual clock. */
export class Site {
  log = [];
  result = undefined;

  static async open(clock, devices) {
    const site = Object.assign(new Site(), { clock, devices, folder: keyFolder() });
    site.server = await FakeServer.start();
    onTestFinished(() => site.stop());
    return site;
  }

  start(settings) {
    const document = { server: this.server.url, key_dir: this.folder, update_interval: '30s', ...settings };
    const { config } = parseAgentConfig(Buffer.from(JSON.stringify(document)), 'config.json');
    const record = (fields, message) => {
      this.log.push({ ...fields, message });
      if ('loops' in fields) this.isStarting = false;
      if (this.killAt?.(fields)) this.controller.abort();
    };
    this.controller = new AbortController();
    this.result = undefined;
    this.isStarting = true;
    this.running = runAgent(config, {
      signal: this.controller.signal,
      clock: this.clock,
      logger: { debug: record, info: record, warn: record },
      connect: ({ port }) => this.devices[port - 1].newClient(),
    }).then((result) => {
      this.result = result;
    });
  }

  async stop() {
    this.controller?.abort();
    await this.running;
  }

  /** Runs until a log line has such fields, and stops there as a kill would. */
  async runUntilKilled(settings, matches) {
    this.killAt = matches;
    this.start(settings);
    await this.until(() => this.result);
    this.killAt = undefined;
  }

  /** Time stands still while the agent reads its files, and while there is no timer, as when the agent waits for the server. */
  async until(done) {
    while (!done()) {
      if (this.result) throw new Error(`The agent has ended: ${JSON.stringify(this.log.slice(-5))}`);
      const due = this.isStarting ? undefined : this.clock.nextDue();
      if (due !== undefined) this.clock.advanceTo(due);
      await Promise.race([due === undefined ? setTimeout(1) : setImmediate(), this.running]);
    }
  }

  reports(id, version) {
    return this.until(() => this.server.versionOf(id) === version);
  }

  /** Lets the server be asked so many more times. */
  polls(count) {
    const goal = this.server.reports.length + count;
    return this.until(() => this.server.reports.length >= goal);
  }

  get codes() {
    return this.log.flatMap(({ code }) => code ?? []);
  }
}
