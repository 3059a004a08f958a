import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { toHex } from '../../src/bytes.js';
import { decodeReply } from '../../src/smp/command.js';
import { eraseCommand, listCommand, uploadCommand } from '../../src/smp/groups/image.js';
import { echoCommand, parametersCommand, resetCommand } from '../../src/smp/groups/os.js';
import { shellCommand } from '../../src/smp/groups/shell.js';
import { decodeHeader } from '../../src/smp/packet.js';
import { fixturePath, readTranscript } from '../support/fixtures.js';

/** Each command, with its result as derived from the recorder's own decoding. */
const readings = [
  [echoCommand, (body) => body.r],
  [resetCommand, () => ({})],
  [parametersCommand, (body) => ({ size: body.buf_size, count: body.buf_count })],
  [
    listCommand,
    (body) =>
      body.images.map((slot) => ({ image: 0, ...slot, version: `${slot.version}+0`, hash: slot.hash.$hex })),
  ],
  [uploadCommand, (body) => body],
  [eraseCommand, () => ({})],
  [shellCommand, (body) => ({ output: body.o, status: body.ret })],
];

const exchanges = readdirSync(fixturePath('transcripts'))
  .filter((file) => file.endsWith('.jsonl'))
  .flatMap((file) => readTranscript(file.replace('.jsonl', '')).map((exchange) => ({ file, ...exchange })))
  .filter(({ response }) => response?.body);

const withHexHashes = (result) =>
  Array.isArray(result) ? result.map((slot) => ({ ...slot, hash: toHex(slot.hash) })) : result;

test.each(readings.map(([command, read]) => [command.name, command, read]))(
  'every recorded %s reply is understood',
  (_, command, read) => {
    const recorded = exchanges.filter(
      ({ response }) => response.group === command.group && response.id === command.id,
    );
    expect(recorded.length).toBeGreaterThan(5);
    for (const { file, line, response, response_hex } of recorded) {
      const { body, seq, len, version, op } = response;
      const packet = Buffer.from(response_hex, 'hex');
      const where = `${file}:${line}`;
      expect(decodeHeader(packet), where).toMatchObject({ sequence: seq, length: len, version, op });
      const refusal = body.err ?? (body.rc ? { group: undefined, rc: body.rc } : undefined);
      if (refusal)
        expect(() => decodeReply(command, packet), where).toThrow(expect.objectContaining(refusal));
      else expect(withHexHashes(decodeReply(command, packet)), where).toEqual(read(body));
    }
  },
);
