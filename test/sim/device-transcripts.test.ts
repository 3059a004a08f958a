import { expect, test } from 'vitest';
import { toHex } from '../../src/bytes.js';
import { parseImage } from '../../src/firmware/image.js';
import { SimulatedDevice } from '../../src/sim/device/device.js';
import { smallBuild, wideBuild } from '../../src/sim/device/profile.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { runningImage } from '../smp/rig.js';
import { readTranscript } from '../support/fixtures.js';

// The image that the recorded devices ran was not kept. Ours has the same version and another hash,
// so those 32 bytes are exchanged in requests and replies. All else is compared as recorded.
const recordedHash = readTranscript('smp-basics-v2')[19].response.body.images[0].hash.$hex;
const ours = (hex) => hex?.replaceAll(recordedHash, toHex(parseImage(runningImage).hash)) ?? null;

const serialFraming = 'The serial frame takes 4 bytes of the buffer: that limit belongs to the link.';
const meshShell = 'The answer comes from the mesh shell, which is no part of the device.';

const recordings = [
  { name: 'smp-basics-v1' },
  { name: 'smp-basics-v2' },
  { name: 'upload-resume' },
  { name: 'upload-errors', exceptions: { 22: serialFraming, 23: serialFraming } },
  { name: 'upload-sha-check', profile: wideBuild },
  { name: 'mcuboot-test-revert-confirm', profile: { confirmsAtBoot: false } },
  { name: 'mcuboot-selfconfirm-corrupt' },
  {
    name: 'small-netbuf',
    profile: smallBuild,
    exceptions: Object.fromEntries([3, 4, 5, 6, 7, 8].map((line) => [line, meshShell])),
  },
];

test.each(recordings)('$name is answered byte for byte', ({ name, profile, exceptions = {} }) => {
  const clock = new VirtualClock();
  const device = new SimulatedDevice({ clock, runningImage, profile, shell: (_, done) => done('', 0) });
  const exchanges = readTranscript(name).filter(({ line }) => !exceptions[line]);
  const answers = exchanges.map(({ line, t_ms, request_hex }) => {
    const answer = { line, hex: null };
    clock.advanceTo(t_ms);
    device.receive(Buffer.from(ours(request_hex), 'hex'), (reply) => {
      answer.hex = toHex(reply);
    });
    return answer;
  });
  clock.advance(3000);
  expect(answers).toEqual(exchanges.map(({ line, response_hex }) => ({ line, hex: ours(response_hex) })));
});
