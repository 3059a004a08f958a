import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { scratchFolder, startCli } from '../support/cli.js';
import { networkOf } from '../support/mesh.js';
import { clientFor } from '../support/service.js';

export const waitUntil = (condition) => vi.waitUntil(condition, { timeout: 200_000, interval: 200 });

/** `meshdfu serve` on one data folder, in one process after another. */
export class Served {
  data = scratchFolder();
  token = 'administrator-of-the-test';
  client = clientFor(this);

  async start(options) {
    const args = ['serve', '--port', '0', '--data', this.data, '--rate-limit', '1000000'];
    this.process = startCli(args, { env: { MESHDFU_TOKEN: this.token }, ...options });
    [, this.url] = await this.process.printed(/Serving .* at (http:\S+:\d+\/)/);
    return this;
  }

  kill() {
    this.process.child.kill('SIGKILL');
    return this.process.finished;
  }

  async get(path) {
    return this.#accepted(await this.client.get(path));
  }

  async post(path, body) {
    return this.#accepted(await this.client.post(path, body));
  }

  async upload(bytes) {
    return this.#accepted(await this.client.upload(bytes));
  }

  async download({ id }) {
    return (await this.client.get((await this.get(`/api/v1/packages/${id}/download`)).download_url)).bytes;
  }

  async addDistributor({ connection }, nodes) {
    const { id } = await this.post('/v1/devices', { kind: 'distributor', name: connection, connection });
    this.#accepted(await this.client.call('PUT', `/v1/devices/${id}/network`, { body: networkOf(nodes) }));
    return id;
  }

  job({ id }) {
    return this.get(`/v1/jobs/${id}`);
  }

  act({ id }, action) {
    return this.post(`/v1/jobs/${id}/${action}`);
  }

  /** Waits until the job has stopped running, and is in no queue. */
  rested(job) {
    return waitUntil(async () => {
      const now = await this.job(job);
      return now.state !== 'running' && now.state !== 'queued' && now;
    });
  }

  /** Of each of the job's nodes: its verdict, and the version that the inventory has. */
  async findings({ id }) {
    const versionOf = async (device) => (await this.get(`/v1/devices/${device}`)).version;
    const { items } = await this.get(`/v1/jobs/${id}/nodes`);
    return Promise.all(items.map(async ({ verdict, device }) => [verdict, await versionOf(device)]));
  }

  filesIn(folder) {
    return readdirSync(join(this.data, folder), { recursive: true });
  }

  #accepted({ status, json, text }) {
    expect(status, text).toBeLessThan(300);
    return json;
  }
}
