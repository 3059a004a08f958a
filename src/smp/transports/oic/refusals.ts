import { returnCodes } from '../../smp-error.js';

const notSupported = 8;
const accessDenied = 11;

/** With the SMP code of the same meaning, if there is one. */
const meanings: Record<string, [words: string, rc?: number]> = {
  // Mynewt's only answer to a command that it lacks.
  '4.00': ['Bad Request', notSupported],
  '4.01': ['Unauthorized: it wants an encrypted or authenticated link', accessDenied],
  '4.02': ['Bad Option'],
  '4.03': ['Forbidden', accessDenied],
  '4.04': ['Not Found: it has no such resource; check --ompres, and that the firmware has oicmgr'],
  '4.05': ['Method Not Allowed: that resource is not the one for management; check --ompres'],
  '4.13': ['Request Entity Too Large'],
  '4.15': ['Unsupported Content-Format'],
  '5.00': ['Internal Server Error', returnCodes.noMemory],
  '5.01': ['Not Implemented', notSupported],
  '5.03': ['Service Unavailable', returnCodes.busy],
};

/**
 * A CoAP answer that carries no SMP reply, as the body of an SMP error. A code that has no
 * counterpart keeps its digits: 4.04 becomes rc 404.
 */
export function refusalOf(code: string, resource: string): { rc: number; rsn: string } {
  if (code === '0.00') return { rc: returnCodes.busy, rsn: 'it rejected the CoAP message with a reset' };
  const unlisted = code.startsWith('2.') ? 'but with no SMP header; check --ompres' : 'an unknown code';
  const [words, rc = Number(code.replace('.', ''))] = meanings[code] ?? [unlisted];
  // The codes below 256 have meanings of their own.
  return { rc: code < '3' ? 1 : rc, rsn: `${resource} answered CoAP ${code}, ${words}` };
}
