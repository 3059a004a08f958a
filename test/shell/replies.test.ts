import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import * as dfd from '../../shell/dfd-replies.js';
import * as dfu from '../../shell/dfu-replies.js';
import { answerText, showsFullReplayList } from '../../shell/reply-text.js';
import { readTranscript } from '../support/fixtures.js';

const recorded = (name, line) => readTranscript(name)[line - 1].response.body.o;

const samples = [
  [
    dfd.parseCapabilities,
    recorded('dist-auto-apply', 1),
    { maxReceivers: 8, slotCount: 1, maxImageSize: 524_288 },
  ],
  [dfd.parseDistributionState, recorded('dist-auto-apply', 2), { status: 'success', phase: 'idle' }],
  [
    dfd.parseDistributionState,
    recorded('dist-group', 13),
    {
      status: 'success',
      phase: 'transfer-active',
      parameters: {
        appKeyIndex: 0,
        slotIndex: 0,
        group: 0xc000,
        apply: true,
        ttl: 5,
        timeoutBase: 0,
        mode: 'push',
      },
    },
  ],
  [dfd.parseReceiverCount, recorded('receivers-capacity', 2), { status: 'insufficient-resources', count: 8 }],
  [
    dfd.parseFirmwareListing,
    recorded('slots', 11),
    { status: 'success', slotCount: 1, slotIndex: 0, fwid: '0200000000000000' },
  ],
  [dfd.parseFirmwareListing, recorded('slots', 12), { status: 'firmware-not-found', slotCount: 1 }],
  [
    dfu.parseSlot,
    recorded('slots', 4),
    { size: 3000, fwid: '0200000000000000', metadata: '0200000000000000b80b0001353f034a0100' },
  ],
  [dfu.parseSlot, recorded('slots', 34), { size: 100, fwid: '0102', metadata: '' }],
  [dfu.parseNodeImages, recorded('rpl-preflight', 12), [{ index: 0, fwid: '0100000000000000' }]],
  [dfu.parseNodeState, recorded('rpl-second-batch', 41), { status: 'success', phase: 'transfer-active' }],
  [dfu.parseMetadataCheck, recorded('preflight-basics', 32), { status: 'success', effect: 'unprovisioned' }],
  [
    dfu.parseMetadataCheck,
    recorded('preflight-basics', 18),
    { status: 'metadata-check-failed', effect: 'none' },
  ],
  [dfu.parseQueryError, recorded('preflight-basics', 20), -11],
  [dfu.parseQueryError, recorded('preflight-basics', 21), -11],
  [dfu.parseQueryError, recorded('preflight-basics', 23), -11],
  [dfu.parseQueryError, recorded('preflight-basics', 28), -22],
  [dfu.parseQueryError, recorded('rpl-preflight', 30), -11],
];

describe.each(
  samples.map(([parse, output, expected], index) => [`${parse.name} ${index}`, parse, output, expected]),
)('%s', (_, parse, output, expected) => {
  it('reads the recorded reply', () => {
    expect(parse(answerText(output))).toEqual(expected);
  });

  it('reads a cut reply rightly or not at all', () => {
    for (let length = 0; length < output.length; length++) {
      const parsed = parse(answerText(output.slice(0, length)));
      if (parsed !== undefined) expect(parsed, `cut at ${length}`).toEqual(expected);
    }
  });

  it('reads it with a log line at any place', () => {
    const clean = answerText(output);
    const noise = fc.constantFrom(
      '\x1b[34D\x1b[J[00:00:06.121,703] \x1b[1;31m<err> bt_mesh_dfu_cli: Target 0x0011 failed: 3\x1b[0m\r\n\x1b[1;32m~$ \x1b[mmesh',
      '[00000123] <wrn> app: { "status": 7, "phase": 5 } FWID: ff\r\n',
      '\x1b[35D\x1b[JDistribution phase changed to Idle\r\n\x1b[1;32muart:~$ \x1b[mmesh',
    );
    fc.assert(
      fc.property(fc.nat(clean.length), noise, (position, line) => {
        expect(parse(answerText(clean.slice(0, position) + line + clean.slice(position)))).toEqual(expected);
      }),
    );
  });
});

it('keeps the whole rows of a receiver list that was cut', () => {
  const page = dfd.parseReceiverPage(answerText(recorded('receivers-overflow', 12)));

  expect(page.total).toBe(31);
  expect([...page.rows.keys()]).toEqual([20, 21, 22, 23, 24, 25, 26, 27, 28]);
  expect(page.rows.get(20)).toEqual({
    address: 0x24,
    imageIndex: 0,
    phase: 'idle',
    status: 'success',
    blobStatus: 'success',
    progress: 0,
  });
});

it('reads the forms from before SDK 2.5', () => {
  const state =
    '{ "status": 0, "phase": 1, "group": 0xc000, "app_idx": 0, "ttl": 255, "timeout_base": 0, "xfer_mode": 1, "apply": 1, "slot_idx": 0 }';
  const page =
    '{\n\t"target_cnt": 1,\n\t"targets": {\n\t\t"0": { "blob_addr": 0x0004, "phase": 2, "status": 0, "blob_status": 0, "progress": 25, "img_idx": 0 }\n\t}\n}\n';
  const slot = 'Slot 0:\n\tSize:     100 bytes\n\tFWID:     0A0B\n\tMetadata: \n\tURI:      \n';

  expect(dfd.parseDistributionState(state).parameters.group).toBe(0xc000);
  expect(dfd.parseReceiverPage(page).rows.get(0).address).toBe(4);
  expect(dfu.parseSlot(slot)).toEqual({ size: 100, fwid: '0a0b', metadata: '' });
});

it('blames a full replay list only on the node that the log names', () => {
  const output = recorded('rpl-preflight', 26);
  expect([0x1a, 0x1b].map((address) => showsFullReplayList(output, address))).toEqual([true, false]);
  expect(showsFullReplayList(recorded('preflight-basics', 21), 0x12)).toBe(false);
});

it('never throws on any text', () => {
  const pieces = fc.constantFrom(
    '{',
    '}',
    '"status": ',
    '"phase": ',
    '"0": ',
    '99',
    '0x',
    ',',
    '\n',
    'FWID: ',
    'Size: ',
    '\x1b[',
    '<err> ',
  );
  fc.assert(
    fc.property(fc.array(fc.oneof(pieces, fc.string())), (parts) => {
      for (const parse of [...Object.values(dfd), ...Object.values(dfu)])
        expect(() => parse(answerText(parts.join('')))).not.toThrow();
    }),
  );
});
