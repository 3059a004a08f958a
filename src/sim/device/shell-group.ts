import { z } from 'zod';
import { argumentsOf, type Group, generalCode, type Handler, Refusal } from './handler.js';
import type { DeviceProfile } from './profile.js';
import { RawText } from './reply-encoder.js';

/** Runs a command line. Calls `done` once: at once, later on the clock, or (a crash) never. */
export type DeviceShell = (line: string, done: (output: string, status: number) => void) => void;

const TOO_LONG = new Refusal(generalCode.invalid, 2);
const EMPTY = new Refusal(generalCode.invalid, 3);

const execArguments = z.object({ argv: z.array(z.string()) });

export function shellGroup(profile: DeviceProfile, shell: DeviceShell): Group {
  const exec: Handler = (request) => {
    const { argv } = argumentsOf(request, execArguments);
    const line = argv.join(' ');
    if (argv.length === 0) throw EMPTY;
    if (Buffer.byteLength(line) > profile.shellLineLimit) throw TOO_LONG;
    shell(line, (output, status) => {
      const o = new RawText(Buffer.from(output).subarray(0, profile.shellOutputLimit));
      request.respond(profile.legacyShellStatus ? { o, rc: status } : { o, ret: status });
    });
  };
  return { 0: { write: exec } };
}
