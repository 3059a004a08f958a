import { stripVTControlCharacters } from 'node:util';

// Each takes its line end with it, so that an answer which it split closes up again.
const logLine = /(?:\[[\d:.,T Z-]{1,40}\] )?<(?:err|wrn|inf|dbg)> [^\n]*\n?/g;
const terseLogLine = /^[EWID]: [^\n]*\n?/gm;
const consoleLine = /(?:Distribution phase changed to |--- \d+ messages dropped ---)[^\n]*\n?/g;
// After a log line the shell redraws its prompt, and the first word of the running command.
const prompt = /(?:(?:uart|rtt|shell):)?~\$ (?:mesh)?/g;

/** A reply without colours, log lines and prompts, and with plain line ends. */
export function answerText(output: string): string {
  return stripVTControlCharacters(output)
    .replaceAll('\r', '')
    .replace(logLine, '')
    .replace(consoleLine, '')
    .replace(prompt, '')
    .replace(terseLogLine, '');
}

/** The only sign that a silent node did answer, and that the distributor would not listen. */
export function showsFullReplayList(output: string, address: number): boolean {
  const ignored = [...output.matchAll(/Replay: src (0x[0-9a-f]{4})/g)].map(([, source]) => Number(source));
  return output.includes('RPL is full') && (ignored.length === 0 || ignored.includes(address));
}
