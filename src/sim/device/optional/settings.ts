import { z } from 'zod';
import {
  argumentsOf,
  byteString,
  type Group,
  generalCode,
  type Handler,
  Refusal,
  type Request,
} from '../handler.js';
import { trigger } from '../os-group.js';
import { type Dialect, NO_SUCH_ENTRY } from './dialect.js';

type Values = Map<string, Uint8Array>;

const named = z.object({ name: z.string().min(1) });
const zephyrWrite = named.extend({ val: byteString });
// Mynewt skips a value of the wrong type, and so takes bytes for empty text.
const mynewtWrite = z.object({
  name: z.string().default(''),
  val: z.string().catch(''),
  save: z.boolean().optional(),
});

function copy(from: Values, to: Values): void {
  for (const [name, value] of from) to.set(name, value);
}

function zephyrSettings(live: Values, saved: Values): Group {
  const rootOf = (name: string): string | undefined => name.split('/')[0];
  const knownName = (request: Request): string => {
    const { name } = argumentsOf(request, named);
    if (live.has(name)) return name;
    const hasRoot = [...live.keys()].some((other) => rootOf(other) === rootOf(name));
    throw hasRoot ? new Refusal(generalCode.unknown, 1) : new Refusal(NO_SUCH_ENTRY, 3);
  };
  const write: Handler = (request) => {
    const { val } = argumentsOf(request, zephyrWrite);
    live.set(knownName(request), Uint8Array.from(val));
    request.respond({});
  };
  const remove: Handler = (request) => {
    saved.delete(argumentsOf(request, named).name);
    request.respond({});
  };
  return {
    0: { read: (request) => request.respond({ val: live.get(knownName(request)) }), write },
    1: { write: remove },
    2: { write: (request) => request.respond({}) },
    3: { read: trigger(() => copy(saved, live)), write: trigger(() => copy(live, saved)) },
  };
}

function mynewtConfig(live: Values, saved: Values): Group {
  const read: Handler = (request) => {
    const value = live.get(argumentsOf(request, named).name);
    if (!value) throw new Refusal(generalCode.invalid);
    request.respond({ val: Buffer.from(value).toString() });
  };
  const write: Handler = (request) => {
    const { name, val, save } = argumentsOf(request, mynewtWrite);
    if (name !== '' && !live.has(name)) throw new Refusal(generalCode.invalid);
    if (name !== '') live.set(name, Buffer.from(val));
    if (save) copy(live, saved);
    request.respond({ rc: 0 });
  };
  return { 0: { read, write } };
}

/** `saved` is the flash: a value that was only written is gone after a restart. */
export function settingsGroup(dialect: Dialect, defaults: Record<string, Uint8Array>, saved: Values): Group {
  const live = new Map([...Object.entries(defaults), ...saved]);
  return dialect === 'mynewt' ? mynewtConfig(live, saved) : zephyrSettings(live, saved);
}
