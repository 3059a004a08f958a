import { z } from 'zod';
import type { Clock } from '../../../clock.js';
import { argumentsOf, type Group, generalCode, type Handler, Refusal } from '../handler.js';
import type { DeviceContents } from './contents.js';
import { type Dialect, success } from './dialect.js';

const BAD_FORMAT = new Refusal(generalCode.invalid, 2);
const CLOCK_NOT_SET = new Refusal(generalCode.unknown, 4);
const INFO_ORDER = [...'snrvbmpio'];

const infoArguments = z.object({ format: z.string().default('') });
const timeArguments = z.object({ datetime: z.string() });

function osInfo(values: Record<string, string>): Handler {
  return (request) => {
    const format = argumentsOf(request, infoArguments).format || 's';
    const known = INFO_ORDER.filter((letter) => letter in values);
    if ([...format].some((letter) => letter !== 'a' && !known.includes(letter))) throw BAD_FORMAT;
    const chosen = known.filter((letter) => format.includes(letter) || format.includes('a'));
    request.respond({ output: chosen.map((letter) => values[letter]).join(' ') });
  };
}

/** Zephyr ignores a zone. Mynewt's clock runs from 1970 until it is set. */
function dateTime(dialect: Dialect, clock: Clock): Group[number] {
  let offsetMs = dialect === 'mynewt' ? -clock.now() : undefined;
  return {
    read: (request) => {
      if (offsetMs === undefined) throw CLOCK_NOT_SET;
      const now = new Date(clock.now() + offsetMs).toISOString();
      const datetime = dialect === 'mynewt' ? now.replace('Z', '000+00:00') : now.slice(0, 19);
      request.respond({ datetime, ...success(dialect) });
    },
    write: (request) => {
      const { datetime } = argumentsOf(request, timeArguments);
      const [, local, zone = 'Z'] = /^(\d{4}-\d\d-\d\dT[\d:.]{8,})(Z|[+-]\d\d:\d\d)?$/.exec(datetime) ?? [];
      const time = Date.parse(`${local}${dialect === 'mynewt' ? zone : 'Z'}`);
      if (Number.isNaN(time)) throw new Refusal(generalCode.invalid);
      offsetMs = time - clock.now();
      request.respond(success(dialect));
    },
  };
}

/** The commands of the os group that a build may leave out. */
export function optionalOsCommands(dialect: Dialect, clock: Clock, contents: DeviceContents): Group {
  const both: Group = {
    2: { read: (request) => request.respond({ ...success(dialect), tasks: contents.tasks }) },
    4: dateTime(dialect, clock),
  };
  return dialect === 'mynewt'
    ? { ...both, 3: { read: (request) => request.respond({ rc: 0, mpools: contents.pools }) } }
    : { ...both, 7: { read: osInfo(contents.osInfo) } };
}
