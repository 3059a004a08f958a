import { z } from 'zod';
import { argumentsOf, type Group, generalCode, type Handler, Refusal, uint32 } from '../handler.js';
import { NO_SUCH_ENTRY } from './dialect.js';

const CORE_MAGIC = 0x690c47c3;
const CORE_CHUNK = 256;
const RAM_START = 0x2000_0000;
const record = { imageHash: 1, memory: 2, registers: 3 };

const crashArguments = z.object({ t: z.enum(['div0', 'jump0', 'ref0', 'assert', 'wdog']) });
const runArguments = z.object({ testname: z.string().default(''), token: z.string().default('') });
const coreArguments = z.object({ off: uint32 });

/** The flash area that keeps a core dump across restarts. */
export interface CoreArea {
  dump?: Uint8Array;
}

function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [position, value] of values.entries()) bytes.writeUInt32LE(value, 4 * position);
  return bytes;
}

/** Register n holds n, and each byte of RAM the low byte of its address. */
export function coreDumpOf(imageHash: Uint8Array): Uint8Array {
  const counting = (length: number): number[] => Array.from({ length }, (_, position) => position);
  const tlv = (type: number, address: number, data: Uint8Array): Uint8Array[] => [
    words(type + data.length * 0x10000, address),
    data,
  ];
  const body = Buffer.concat([
    ...tlv(record.registers, 0, words(...counting(17))),
    ...tlv(record.imageHash, 0, imageHash),
    ...tlv(record.memory, RAM_START, Uint8Array.from(counting(1024))),
  ]);
  return Buffer.concat([words(CORE_MAGIC, 8 + body.length), body]);
}

/** Mynewt's additions to the image group. */
export function coreCommands(area: CoreArea): Group {
  const download: Handler = (request) => {
    const { off } = argumentsOf(request, coreArguments);
    if (!area.dump) throw new Refusal(NO_SUCH_ENTRY);
    const data = area.dump.subarray(off, off + CORE_CHUNK);
    request.respond({ rc: 0, off, data, len: off === 0 ? area.dump.length : undefined });
  };
  const erase: Handler = (request) => {
    area.dump = undefined;
    request.respond({ rc: 0 });
  };
  return {
    3: { read: (request) => request.respond({ rc: area.dump ? 0 : NO_SUCH_ENTRY }) },
    4: { read: download, write: erase },
  };
}

/** The device goes down before it can answer. */
export function crashGroup(crash: (type: string) => void): Group {
  return { 0: { write: (request) => crash(argumentsOf(request, crashArguments).t) } };
}

export function runGroup(tests: string[], log: (line: string) => void): Group {
  const run: Handler = (request) => {
    const { testname, token } = argumentsOf(request, runArguments);
    const chosen = tests.filter((name) => ['', 'all', name].includes(testname));
    if (chosen.length === 0) throw new Refusal(generalCode.invalid);
    for (const name of chosen) log(JSON.stringify({ k: token, n: name, r: 1 }));
    request.respond({ rc: 0 });
  };
  return { 0: { write: run }, 1: { read: (request) => request.respond({ rc: 0, run_list: tests }) } };
}
