import { bundleError } from './container.js';

const longestName = 200;
/** Windows opens a device for these, with any extension. */
const deviceName = /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i;

function isSafePart(part: string): boolean {
  const forbidden = /[\\:*?"<>|\p{C}]|[. ]$/u;
  return (
    part !== '' && Buffer.byteLength(part) <= longestName && !forbidden.test(part) && !deviceName.test(part)
  );
}

/** A member's name without its folders. Refuses one that on some system would lead elsewhere than to a plain file. */
export function plainFileName(name: string): string {
  const parts = name.replace(/^\.\//, '').split('/');
  const last = parts.at(-1);
  if (last !== undefined && parts.every(isSafePart)) return last;
  const message = `"${name.slice(0, longestName)}" is not safe as a file name.`;
  const hint = 'No build writes such a name: find out where the bundle came from. Nothing was written.';
  throw bundleError('unsafe-name', message, hint);
}
