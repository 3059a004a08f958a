/** Loading and starting noble or bleno, which both assume that the process is theirs. */
import type { EventEmitter } from 'node:events';
import Module, { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import { dirname, sep } from 'node:path';
import { hciSocketOn } from './virtual-hci.js';

const require = createRequire(import.meta.url);

const loader = Module as unknown as { _load(request: string, ...rest: unknown[]): unknown };

/** The members of noble's and bleno's HCI layer that both have. */
export interface HostHci extends EventEmitter {
  pollIsDevUp(): void;
}

/**
 * Runs `load` on a private copy of a package, so that each caller gets its own host stack. With a
 * stream, that copy talks to a virtual controller and needs no native socket.
 */
export function loadHostStack<T>(name: string, load: (require: NodeJS.Require) => T, virtual?: Socket): T {
  const folder = dirname(require.resolve(`${name}/package.json`)) + sep;
  for (const file of Object.keys(require.cache)) {
    if (file.startsWith(folder)) delete require.cache[file];
  }
  if (!virtual) return load(require);

  // Seeding the module cache would need the native package to be there, to resolve its name.
  const original = loader._load;
  const socketClass = hciSocketOn(virtual);
  loader._load = (request, ...rest) => {
    if (request === '@abandonware/bluetooth-hci-socket') return socketClass;
    if (request === '@stoprocent/bluetooth-hci-socket') return { loadDriver: () => socketClass };
    return original.call(
      Module,
      request.replace(/^\.\/(mac|win)\/bindings$/, './hci-socket/bindings'),
      ...rest,
    );
  };
  try {
    return load(require);
  } finally {
    loader._load = original;
  }
}

/**
 * Runs the call that starts a host stack, and returns a function that stops the stack again.
 *
 * The stack's SIGINT listener exits at once when it is the last one. Moved to the front, it does so
 * only when the program has none of its own, whenever that one was added.
 */
export function startHostStack(start: () => void, hci: HostHci | undefined): () => void {
  const events: EventEmitter = process;
  const listeners = (): { event: string; listener: () => void }[] =>
    ['SIGINT', 'exit'].flatMap((event) =>
      events.listeners(event).map((listener) => ({ event, listener: listener as () => void })),
    );
  const before = new Set(listeners().map(({ listener }) => listener));
  const newListeners = (): ReturnType<typeof listeners> =>
    listeners().filter(({ listener }) => !before.has(listener));
  try {
    start();
  } catch (error) {
    for (const { event, listener } of newListeners()) events.off(event, listener);
    throw error;
  }
  const added = newListeners();
  for (const { event, listener } of added) events.off(event, listener).prependListener(event, listener);
  return () => {
    for (const { event, listener } of added) events.off(event, listener);
    // The poll renews itself every second, which would keep the process alive for good.
    if (hci) hci.pollIsDevUp = () => {};
  };
}
