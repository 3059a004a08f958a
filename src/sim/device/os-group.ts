import { z } from 'zod';
import { argumentsOf, type Group, generalCode, type Handler, Refusal } from './handler.js';
import type { DeviceProfile } from './profile.js';

const SWAP_BY_MOVE = 3;

const echoArguments = z.object({ d: z.string().default('') });
const bootloaderArguments = z.object({ query: z.string().optional() });

const echo: Handler = (request) => request.respond({ r: argumentsOf(request, echoArguments).d });

const bootloaderInfo: Handler = (request) => {
  const { query } = argumentsOf(request, bootloaderArguments);
  if (query !== undefined && query !== 'mode') throw new Refusal(generalCode.invalid);
  request.respond(query ? { mode: SWAP_BY_MOVE } : { bootloader: 'MCUboot' });
};

/** A handler that acknowledges, whatever the arguments, and acts. */
export function trigger(action: () => void): Handler {
  return (request) => {
    request.respond({});
    action();
  };
}

export function osGroup(profile: DeviceProfile, scheduleReset: () => void): Group {
  const always: Group = { 0: { read: echo, write: echo }, 5: { write: trigger(scheduleReset) } };
  if (!profile.describesItself) return always;
  const parameters = { buf_size: profile.bufferSize, buf_count: profile.bufferCount };
  return { ...always, 6: { read: (request) => request.respond(parameters) }, 8: { read: bootloaderInfo } };
}
