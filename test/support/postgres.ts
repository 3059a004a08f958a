import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import pg from 'pg';
import { onTestFinished, vi } from 'vitest';

const keeper = fileURLToPath(new URL('../cluster/postgres-keeper.mjs', import.meta.url));
const startWithinMs = 90_000;

/** One PostgreSQL serves all workers of a run. The first that needs it starts it. */
async function clusterUrl() {
  const folder = join(tmpdir(), `meshdfu-postgres-${process.ppid}`);
  const outcome = join(folder, 'outcome.json');
  // A keeper touches its folder. This one was killed, in an earlier run with the same process id.
  if (Date.now() - statSync(folder, { throwIfNoEntry: false })?.mtimeMs > startWithinMs)
    rmSync(folder, { recursive: true, force: true });
  try {
    mkdirSync(folder, { mode: 0o700 });
    spawn(process.execPath, [keeper, folder, String(process.ppid)], {
      stdio: 'ignore',
      detached: true,
    }).unref();
  } catch (error) {
    if (error.code !== 'EEXIST') throw error;
  }
  await vi.waitUntil(() => existsSync(outcome), { timeout: startWithinMs });
  const { url, error } = JSON.parse(readFileSync(outcome, 'utf8'));
  if (error) throw new Error(error);
  return url;
}

export async function runSql(url, text) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

/** The address, with a password, of an empty database that is dropped when the test ends. */
export async function newDatabase(settings = '') {
  const cluster = await clusterUrl();
  const name = `test_${randomUUID().replaceAll('-', '')}`;
  await runSql(cluster, `create database ${name} ${settings}`);
  onTestFinished(() => runSql(cluster, `drop database ${name} with (force)`));
  return new URL(name, cluster).href;
}
