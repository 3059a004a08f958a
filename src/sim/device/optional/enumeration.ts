import { z } from 'zod';
import { argumentsOf, type Group, generalCode, type Handler, Refusal, uint32 } from '../handler.js';

const INDEX_TOO_LARGE = new Refusal(generalCode.invalid, 4);

const singleArguments = z.object({ index: uint32.default(0) });
const detailsArguments = z.object({ groups: z.array(uint32).optional() });

/** `names` has the name of each group, by its id. */
export function enumerationGroup(names: Record<number, string>): Group {
  const ids = Object.keys(names).map(Number);
  const single: Handler = (request) => {
    const { index } = argumentsOf(request, singleArguments);
    if (index >= ids.length) throw INDEX_TOO_LARGE;
    request.respond({ group: ids[index], end: index === ids.length - 1 || undefined });
  };
  const details: Handler = (request) => {
    const { groups: wanted = ids } = argumentsOf(request, detailsArguments);
    request.respond({
      groups: ids.filter((id) => wanted.includes(id)).map((group) => ({ group, name: names[group] })),
    });
  };
  return {
    0: { read: (request) => request.respond({ count: ids.length }) },
    1: { read: (request) => request.respond({ groups: ids }) },
    2: { read: single },
    3: { read: details },
  };
}
