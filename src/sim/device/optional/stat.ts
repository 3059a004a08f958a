import { z } from 'zod';
import { argumentsOf, type Group, generalCode, type Handler, Refusal } from '../handler.js';
import { type Dialect, lookUp, success } from './dialect.js';

const showArguments = z.object({ name: z.string() });

export function statGroup(dialect: Dialect, read: () => Record<string, Record<string, number>>): Group {
  const show: Handler = (request) => {
    const { name } = argumentsOf(request, showArguments);
    const fields = lookUp(read(), name);
    if (!fields && dialect === 'mynewt') throw new Refusal(generalCode.invalid);
    // Zephyr 3.4 files this error under the wrong group.
    request.respond(fields ? { ...success(dialect), name, fields } : { err: { group: 63, rc: 3 } });
  };
  return {
    0: { read: show },
    1: { read: (request) => request.respond({ rc: 0, stat_list: Object.keys(read()) }) },
  };
}
