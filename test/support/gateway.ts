import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { runAgent } from '../../src/agent/agent.js';
import { readAgentConfig } from '../../src/agent/config/config.js';
import { scratchFolder } from './cli.js';

/** A TCP relay in front of a server, which can be cut, or lose only the answers. */
export async function startRelay(url) {
  const target = new URL(url);
  const sockets = new Set();
  const relay = { cut: false, losesAnswerTo: undefined };
  const server = createServer((inner) => {
    if (relay.cut) return inner.destroy();
    const outer = connect(Number(target.port), target.hostname);
    let request = '';
    inner.on('data', (bytes) => {
      request += bytes;
      outer.write(bytes);
    });
    outer.on('data', (bytes) => (relay.losesAnswerTo?.(request) ? inner.destroy() : inner.write(bytes)));
    outer.on('close', () => inner.end());
    inner.on('close', () => outer.destroy());
    for (const socket of [inner, outer]) sockets.add(socket.on('error', () => {}));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return Object.assign(relay, { url: `http://127.0.0.1:${server.address().port}/` });
}

/** An agent that is only a gateway. The same `folder` gives the same gateway again. */
export async function startGateway({ url, token, connect, folder = scratchFolder(), logger }) {
  const [token_file, path] = [join(folder, 'token'), join(folder, 'config.json')];
  writeFileSync(token_file, `${token}\n`);
  writeFileSync(
    path,
    JSON.stringify({ server: url, gateway: { token_file, state_dir: join(folder, 'state') } }),
  );
  const controller = new AbortController();
  const running = runAgent((await readAgentConfig(path)).config, {
    signal: controller.signal,
    connect,
    logger,
  });
  const stop = () => {
    controller.abort();
    return running;
  };
  onTestFinished(stop);
  return { folder, stop };
}
