import type { DeviceProfile } from '../profile.js';
import type { ReplyMap } from '../reply-encoder.js';

export type Dialect = DeviceProfile['dialect'];

export const NO_SUCH_ENTRY = 5;

/** Mynewt says `rc: 0` where Zephyr says nothing. */
export const success = (dialect: Dialect): ReplyMap => (dialect === 'mynewt' ? { rc: 0 } : {});

/** Looks a name from a request up, without finding what every object inherits. */
export function lookUp<Value>(table: Record<string, Value>, name: string): Value | undefined {
  return Object.hasOwn(table, name) ? table[name] : undefined;
}
