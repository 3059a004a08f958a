import { type AddressInfo, isIPv6, type Socket } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { MeshDfuError, messageOf } from '../errors.js';

export const defaultPort = 8080;
export const defaultHost = '127.0.0.1';

export interface ListenOptions {
  host: string;
  /** 0 takes a free one. */
  port: number;
  /** Take a free port if that one is taken. */
  orAnyPort?: boolean;
  secure: boolean;
}

export interface Listener {
  /** Ends in a slash. */
  url: string;
  close(): Promise<void>;
}

const graceMs = 3000;
const sweepMs = 20;
const loopbackFor: Record<string, string> = { '0.0.0.0': defaultHost, '::': '::1' };

export const isLoopback = (host: string): boolean => /^(127(\.\d+){3}|::1|localhost)$/i.test(host);

async function bind(app: FastifyInstance, options: ListenOptions): Promise<void> {
  const { host, port, orAnyPort } = options;
  try {
    // Fastify would open a second server for that name, whose connections we could not close.
    await app.listen({ host: host === 'localhost' ? defaultHost : host, port });
  } catch (cause) {
    if (orAnyPort) return bind(app, { ...options, port: 0, orAnyPort: false });
    const message = `The service cannot listen on port ${port} of ${host}: ${messageOf(cause)}.`;
    const hint = 'Choose a free --port (0 takes any), and a --host that is an address of this machine.';
    throw new MeshDfuError('link', 'cannot-listen', message, hint, { cause });
  }
}

export async function listen(app: FastifyInstance, options: ListenOptions): Promise<Listener> {
  const sockets = new Set<Socket>();
  app.server.on('connection', (socket: Socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)));
  });
  await app.ready();
  await bind(app, options);
  const host = loopbackFor[options.host] ?? options.host;
  const { port } = app.server.address() as AddressInfo;
  return {
    url: `${options.secure ? 'https' : 'http'}://${isIPv6(host) ? `[${host}]` : host}:${port}/`,
    // Requests under way get a moment to end. A browser's spare connection has none.
    close: async () => {
      const deadline = performance.now() + graceMs;
      const sweep = setInterval(() => {
        app.server.closeIdleConnections();
        const late = performance.now() > deadline;
        for (const socket of sockets) if (late || socket.bytesRead === 0) socket.destroy();
      }, sweepMs);
      await app.close().finally(() => clearInterval(sweep));
    },
  };
}
