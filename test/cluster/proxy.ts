import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

/** Passes each connection to the first of `ports` on loopback that takes it. */
export async function startProxy(ports) {
  const sockets = new Set();
  let state = 'open';
  const track = (socket) => {
    sockets.add(socket);
    return socket.on('error', () => {}).on('close', () => sockets.delete(socket));
  };
  const carry = (from, to) => {
    from.on('data', (bytes) => state === 'open' && to.write(bytes));
    from.on('close', () => state === 'open' && to.end());
  };
  const server = createServer({ noDelay: true }, async (inner) => {
    track(inner);
    if (state === 'silent') return;
    for (const port of state === 'open' ? ports : []) {
      const outer = track(connect({ port, host: '127.0.0.1', noDelay: true }));
      if (!(await once(outer, 'connect').catch(() => false))) continue;
      carry(inner, outer);
      return carry(outer, inner);
    }
    inner.destroy();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const reset = (next) => {
    state = next;
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(() => {
    reset('cut');
    server.close();
  });
  const { port } = server.address();
  return {
    port,
    url: `http://127.0.0.1:${port}/`,
    cut: () => reset('cut'),
    restore: () => reset('open'),
    /** Loses every byte and closes nothing, so that each end sees a frozen peer. */
    silence: () => {
      state = 'silent';
    },
  };
}
